"""Outages in proportion to a grid, on the parts that it can do without."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...markets.dam.clearing import Conditions
from ...markets.grid.security import Security
from ...markets.grid.topology import Topology
from ..scenario import OutagePlanning, Scenario
from .fleet import filled_outage_rates, rts_branch_count
from .ratings import cleared_hours
from .screening import Critical, Screen


def _critical(
    scenario: Scenario, topology: Topology, peak: Conditions, security: Security
) -> Critical:
    units, branches = scenario.case.offers.generators, scenario.case.network.branches
    if not (len(units) and len(branches)):
        return Critical(
            np.zeros(len(branches), bool),
            np.zeros(len(units), bool),
            sparse.csr_array((len(branches),) * 2),
        )
    cleared = cleared_hours(scenario, branches, security, peak)
    available_mw = (peak.available_mw * peak.online)[0]
    hour = cleared.flow_mw[0], cleared.dispatch_mw[0], available_mw
    return Screen(topology, units, *hour, bool(security.contingencies)).critical()


def with_filled_outages(scenario: Scenario, peak: Conditions, security: Security) -> Scenario:
    """A branch that alone ties some bus to the grid never goes out: a market would drop that bus,
    and not price the loss of its load."""
    case = scenario.case
    topology = Topology(case.network)
    critical = _critical(scenario, topology, peak, security)
    in_loop = topology.conducts & ~topology.is_bridge
    is_eligible = in_loop & ~critical.branches
    scale = len(is_eligible) / rts_branch_count()
    notes = [
        f"Outages of branches: the settings' yearly counts are for RTS-GMLC's {rts_branch_count()} "
        f"branches, so this grid has {scale:.3g} times as many. They spare the branches that lie "
        "in "
        f"no loop ({(topology.conducts & ~in_loop).sum():,}) and those without which the peak is "
        "not "
        f"secure ({(in_loop & critical.branches).sum():,}), and fall on the rest "
        f"({is_eligible.sum():,})."
    ]
    if not len(rates := scenario.outage_rates):
        rates = filled_outage_rates(case, is_eligible, ~critical.generators)
        notes.append(
            "Outage rates: those branches fail as RTS-GMLC's mean line does. Units fail and are "
            "maintained as its own of like fuel and size "
            f"({(rates.element == 'generator').sum():,}), "
            "but for wind, solar, hydro, the largest, and those without which the peak is not "
            "secure "
            f"({critical.generators.sum():,})."
        )
    planning = OutagePlanning(scale, is_eligible, critical.coupled)
    return replace(scenario, outage_rates=rates, planning=planning).assuming(*notes)
