# One holder of rights without virtual bids, and with enough of them to escape or to meet forfeiture.
honest: {_target_: ftrsim.agents.Manipulator, share: 0.0}
discreet: {_target_: ftrsim.agents.Manipulator, share: 0.08}
manipulator: {_target_: ftrsim.agents.Manipulator}
