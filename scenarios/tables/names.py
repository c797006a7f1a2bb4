"""Matching names as people retype them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from ...markets.columns import Ints


@lru_cache(maxsize=100_000)
def name_key(name: str) -> str:
    """Reduce a name to what survives retyping: no letter case, spacing, leading zeros or ".0"."""
    name = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".")
    whole = re.fullmatch(r"0*(\d+?)([.,]0+)?", name, re.A)
    return whole[1] if whole else name


def match_names(names: Sequence[str], known: pd.Index) -> Ints:
    """Return each name's position among the known ones, or −1. An exact match goes first."""
    found = known.get_indexer(pd.Index(names, dtype=object))
    if (found < 0).any():
        keys = pd.Series(np.arange(len(known)), [name_key(name) for name in known])
        loose = keys[~keys.index.duplicated(keep=False)].to_dict()
        found[found < 0] = [
            loose.get(name_key(names[k]), -1) for k in np.flatnonzero(found < 0).tolist()
        ]
    return found
