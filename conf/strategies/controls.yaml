# Two to measure your own against: add it with strategies.NAME._target_=module.Class
spread_speculator: {_target_: ftrsim.agents.SpreadSpeculator, budget: 5.0e+6}
random_bidder: {_target_: ftrsim.agents.RandomBidder, budget: 5.0e+6}
