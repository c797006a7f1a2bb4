model: ac_loss_allocating
