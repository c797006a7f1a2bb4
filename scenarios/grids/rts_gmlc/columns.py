"""Every file and column of RTS-GMLC's layout, and what becomes of it."""

import re
from collections.abc import Iterator

from ....markets.errors import name_some
from ...tables.layout import Layout
from ...tables.table import Table

STEPS = range(1, 13)  # of a heat-rate curve
START_KINDS = ("Hot", "Warm", "Cold")
# By file: the columns that are needed, and the others that are modelled.
_MODELLED = {
    "bus": (
        "Bus ID,MW Load",
        "Area,Zone,Bus Name,Bus Type,MVAR Load,MW Shunt G,MVAR Shunt B,lat,lng",
    ),
    "branch": (
        "UID,From Bus,To Bus,X,Cont Rating",
        "R,B,LTE Rating,STE Rating,Perm OutRate,Duration,Tr Ratio",
    ),
    "dc_branch": ("UID,From Bus,To Bus,MW Load", "Line FOR Perm,MTTR Line Hours"),
    "storage": (
        "GEN UID",
        "Max Volume GWh,Initial Volume GWh,Max Volume MWh,Initial Volume MWh,position",
    ),
    "reserves": ("Reserve Product", "Requirement"),
    "simulation_objects": ("Simulation_Parameters", "DAY_AHEAD,REAL_TIME"),
    "gen": (
        "GEN UID,Bus ID,Unit Type,PMax MW,Fuel Price $/MMBTU",
        "Fuel,QMax MVAR,QMin MVAR,FOR,MTTF Hr,MTTR Hr,Scheduled Maint Weeks,VOM,HR_avg_0,PMin MW,"
        "Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,Non Fuel Start Cost $,"
        "Non Fuel Shutdown Cost $,Pump Load MW,Storage Roundtrip Efficiency,"
        + ",".join(f"Start Time {kind} Hr,Start Heat {kind} MBTU" for kind in START_KINDS)
        + "".join(f",Output_pct_{k},HR_incr_{k}" for k in STEPS),
    ),
}
# Labels, a solved power flow, and the data of other kinds of study: dynamics, emissions, faults
# that clear within the hour, and a converter's insides. PMin MW says what Output_pct_0 does.
_HARMLESS = {
    "bus": "BaseKV|V Mag|V Angle|Sub Area",
    "branch": "Tran OutRate|Length",
    "dc_branch": "Control Mode|R Line|V Mag kV|R Compound|Margin|Metered end|Line FOR Trans|"
    "Line Outage .*|(From|To) (Station|Switching|Series|M.. Firing|"
    ". Commutating|baseKV|Tr |Tap ).*",
    "storage": "Storage|Start Energy|Inflow Limit.*|Rating MVA",
    "reserves": ".*",  # of products that are named as left out
    "simulation_objects": "Description",
    "gen": "Gen ID|Unit Group|Category|MW Inj|MVAR Inj|V Setpoint p.u.|Output_pct_0|Emissions .*|"
    "Fuel Sulfur Content %|Damping Ratio|Inertia MJ/MW|Base MVA|(Transformer|Unit) X p.u.",
}
_NUMBERS = ("MW Load", "lat", "X", "R", "PMax MW", "Output_pct_1", "Fuel Price $/MMBTU")
TABLES = tuple(_MODELLED)


def layout(name: str) -> Layout:
    required, optional = (dict.fromkeys(names.split(","), "") for names in _MODELLED[name])
    return Layout(f"{name}.csv", required, optional, _NUMBERS, "ignore")


def unknown_columns(name: str, table: Table) -> Iterator[str]:
    """Yield a note, if the table has columns that are not of the layout."""
    if unknown := [h for h in table.unread if not re.fullmatch(_HARMLESS[name], h, re.IGNORECASE)]:
        yield f"not part of RTS-GMLC's layout, and left out: {name_some(unknown, 40)} of {name}.csv"
