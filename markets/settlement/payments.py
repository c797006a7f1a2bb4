"""The first step of settlement: what rights are owed. It needs prices, and no grid."""

from typing import NamedTuple

from ..columns import Floats
from ..rights import Rights, path_values


class Payments(NamedTuple):
    """Target payments, before any funding rule. Both are hours by rights."""

    per_mw: Floats  # $/MWh
    target: Floats  # $


def pay_rights(rights: Rights, mw: Floats, congestion: Floats) -> Payments:
    """`mw` is what is in force, and `congestion` is hours by pricing points from any source."""
    per_mw = path_values(rights, congestion)
    return Payments(per_mw, mw * per_mw)
