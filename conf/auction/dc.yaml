model: dc
