"""What a unit burns, whatever its case calls that, and what its output costs."""

import re

import numpy as np

from ..markets.columns import Floats, Labels, add_up
from ..markets.offers import Offers

_KINDS = {
    "wind": "wind",
    "solar": r"solar|photovolt|\b(rt)?pv\b",
    "hydro": r"hydro(?!gen)|run.of.river|\bror\b|water",
    "nuclear": "nuclear|uran",
    "coal": "coal|lignite",
    "oil": "oil|diesel|petrol",
    "gas": r"gas|[co]cgt|\bl?ng\b",
}


def fuel_kinds(fuels: Labels) -> Labels:
    """Return "wind" for "Wind Offshore", "gas" for "CCGT", and so on; empty if it is unknown."""

    def kind(fuel: str) -> str:
        words = fuel.replace("_", " ")
        return next((kind for kind, text in _KINDS.items() if re.search(text, words)), "")

    kinds = {fuel: kind(fuel) for fuel in set(fuels)}
    return np.array([kinds[fuel] for fuel in fuels], dtype=object)


def full_load_costs(offers: Offers) -> Floats:
    """Return each generator's $/h at its maximum."""
    units, blocks = offers.generators, offers.blocks
    mw = (units.max_mw[blocks.generator] - blocks.start_mw).clip(0, blocks.width_mw)
    above = add_up(blocks.generator, (blocks.price + blocks.quadratic * mw) * mw, len(units))
    return units.base_cost + above
