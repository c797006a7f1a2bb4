"""Every attribute of PyPSA's components, and what becomes of it: modelled, refused or harmless."""

import numpy as np


def _names(**by_table: str) -> dict[str, frozenset[str]]:
    return {table: frozenset(names.split()) for table, names in by_table.items()}


_IN_SERVICE = "active build_year lifetime"
_BRANCH = f"bus0 bus1 type x r b s_nom s_max_pu num_parallel v_ang_max {_IN_SERVICE}"
_SWITCHING = """start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before
down_time_before ramp_limit_start_up ramp_limit_shut_down"""
MODELLED = _names(
    buses="v_nom x y carrier v_mag_pu_min v_mag_pu_max",
    lines=f"{_BRANCH} length",
    transformers=f"{_BRANCH} model tap_ratio tap_position phase_shift",
    links=f"bus0 bus1 efficiency p_nom p_set p_min_pu p_max_pu marginal_cost {_IN_SERVICE}",
    generators=f"""bus p_nom p_min_pu p_max_pu p_set p_init sign carrier marginal_cost committable
    marginal_cost_quadratic ramp_limit_up ramp_limit_down {_SWITCHING} {_IN_SERVICE}""",
    loads="bus p_set q_set sign active",
    shunt_impedances="bus g b active",
    storage_units=f"""bus p_nom p_min_pu p_max_pu marginal_cost max_hours efficiency_store
    efficiency_dispatch state_of_charge_initial cyclic_state_of_charge {_IN_SERVICE}""",
    line_types="f_nom r_per_length x_per_length c_per_length",
    transformer_types="s_nom vsc vscr pfe i0 phase_shift tap_neutral tap_step",
)
# Of those, these may vary from snapshot to snapshot.
HOURLY = _names(generators="p_min_pu p_max_pu p_set marginal_cost", loads="p_set q_set")

# Labels, settings of power flows, and what acts only with something that is refused: expansion,
# maintenance, inflows, delays, global constraints or a link's commitment.
_COSTS = "capital_cost overnight_cost discount_rate fom_cost"
_EXPANSION = f"p_nom_mod p_nom_min p_nom_max p_nom_set {_COSTS}"
_NEW_BRANCHES = f"s_nom_mod s_nom_min s_nom_max s_nom_set v_ang_min {_COSTS}"
_MAINTENANCE = "maintenance_duration maintenance_pu maintenance_events"
HARMLESS = _names(
    buses="type unit location v_mag_pu_set",
    lines=f"carrier terrain_factor {_NEW_BRANCHES}",
    transformers=_NEW_BRANCHES,
    links=f"""type carrier length terrain_factor cyclic_delay {_EXPANSION} {_MAINTENANCE}
    {_SWITCHING}""",
    generators=f"control type q_set efficiency weight {_EXPANSION} {_MAINTENANCE}",
    loads="carrier type",
    storage_units=f"""control type carrier q_set spill_cost state_of_charge_initial_per_period
    {_EXPANSION}""",
    line_types="i_nom mounting cross_section references",
    transformer_types="f_nom v_nom_0 v_nom_1 tap_side tap_min tap_max references",
)
RESULTS = frozenset(
    """control generator sub_network p q p0 q0 p1 q1 v_mag_pu v_ang marginal_price status start_up
    shut_down maintenance maintenance_start p_dispatch p_store state_of_charge spill x_pu r_pu g_pu
    b_pu x_pu_eff r_pu_eff v_nom n_mod""".split()
)
REFUSED_TABLES = ("stores", "processes", "global_constraints")
HARMLESS_TABLES = ("carriers", "shapes", "sub_networks")

# What has no counterpart here: its tables, and the values at which it does nothing.
Settings = dict[str, tuple[tuple[str, ...], dict[str, float]]]
_UNITS = ("generators", "links")
_BRANCHES = ("lines", "transformers")
_STORES = ("storage_units",)
CHANGE_PRICES: Settings = {
    "commitment of": (("links",), {"committable": 0}),
    "maintenance of": (_UNITS, {"maintainable": 0}),
    "energy limits of": (("generators",), {"e_sum_min": -np.inf, "e_sum_max": np.inf}),
    "ramps from a given output of": (("links",), {"p_init": np.nan}),
    "quadratic costs of links": (("links",), {"marginal_cost_quadratic": 0}),
    "delay of links": (("links",), {"delay": 0}),
    "expansion of": (
        (*_UNITS, *_BRANCHES, *_STORES),
        {"p_nom_extendable": 0, "s_nom_extendable": 0},
    ),
    "inflow of": (_STORES, {"inflow": 0}),
    "set points of": (
        _STORES,
        dict.fromkeys(("p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set"), np.nan),
    ),
    "sign of": (_STORES, {"sign": 1}),
    "sign of shunts": (("shunt_impedances",), {"sign": -1}),
}
# An hour by itself has no use for these.
CHANGE_SCHEDULES: Settings = {
    "ramp limits of": (("links",), {"ramp_limit_up": np.nan, "ramp_limit_down": np.nan}),
    "standing losses of": (_STORES, {"standing_loss": 0}),
    "quadratic or holding costs of": (
        _STORES,
        {"marginal_cost_quadratic": 0, "marginal_cost_storage": 0},
    ),
}
CHANGE_AC_PRICES: Settings = {
    "tap side 1 of": (("transformers",), {"tap_side": 0}),
    "conductance of": (_BRANCHES, {"g": 0}),
}
# These are modelled or refused by what else is set.
CONDITIONAL = _names(
    transformers="phase_shift_min phase_shift_max",
    storage_units="cyclic_state_of_charge_per_period",
)


def refused(table: str) -> set[str]:
    groups = (*CHANGE_PRICES.values(), *CHANGE_SCHEDULES.values(), *CHANGE_AC_PRICES.values())
    return {name for tables, idle in groups if table in tables for name in idle}


def matters(table: str, attribute: str) -> bool:
    return attribute in {*MODELLED.get(table, ()), *CONDITIONAL.get(table, ()), *refused(table)}


def is_known(table: str, attribute: str) -> bool:
    is_result = attribute in RESULTS or attribute.startswith("mu_") or attribute.endswith("_opt")
    return is_result or matters(table, attribute) or attribute in HARMLESS.get(table, ())
