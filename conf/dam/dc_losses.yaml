model: dc_losses
