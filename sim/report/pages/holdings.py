"""Each holder's own rights."""

import pandas as pd

from ....markets.errors import InputError, name_some
from ...results.store import Results
from ..layout import Fold, Section, Table, largest
from ..number_formats import dollars

_MOST_HOLDERS = 100
_MOST_RIGHTS = 20
_SAME_RIGHT = ["holder", "source", "sink", "hedge_type", "hour_class", "term"]


def rights_of_a_run(results: Results) -> pd.DataFrame:
    """Return one row for each holder's path, type, class and term, whichever rounds sold it."""
    awards = results["awards"]
    parts = [
        awards.assign(mw=awards["awarded_mw"].where(awards["side"] == "buy", -awards["awarded_mw"]))
    ]
    if len(results.tables.get("held_rights", ())):
        parts = [*(part for part in parts if len(part)), results["held_rights"]]
    rights = pd.concat(parts, ignore_index=True)
    start, end = (rights[name].dt.strftime("%Y-%m-%d").fillna("open") for name in ("start", "end"))
    table = (
        rights.assign(term=start + " to " + end, net_mw=rights["mw"])
        .groupby(_SAME_RIGHT, as_index=False)[["net_mw", "cost", "target_payment"]]
        .sum()
    )
    return table.assign(gain=table["target_payment"] - table["cost"])


def holdings_section(
    rights: pd.DataFrame, gain: str, holder: str | None, holders: pd.Series
) -> Section:
    """`gain` names the column that orders the rights. `holder` asks for all of one's alone."""
    title = "Each holder's rights"
    if holder is not None:
        if holder not in holders.tolist():
            named = [name for name in holders if name]
            known = f"there are {name_some(named, 12)}" if named else "the rights name none"
            raise InputError(f"there is no holder {holder!r}; {known}")
        own = largest(rights[rights["holder"] == holder], gain).drop(columns="holder")
        introduction = "" if len(own) else "It held none."
        return Section(
            f"The rights of {holder}", {}, [Table("", own, most_rows=None)], [], introduction
        )
    gains = (
        rights.groupby("holder")[gain].sum().sort_values(key=abs, ascending=False, kind="stable")
    )
    by_holder = largest(rights, gain).groupby("holder")
    folds = [
        Fold(
            f"{name or 'No name'}: {'gained' if total >= 0 else 'lost'} {dollars(abs(total))}",
            [Table("", by_holder.get_group(name).drop(columns="holder"), most_rows=_MOST_RIGHTS)],
            is_open=len(gains) == 1,
        )
        for name, total in gains.head(_MOST_HOLDERS).items()
    ]
    introduction = (
        "The largest gains and losses, before any shortfall. "
        "“ftrsim report DIR --holder NAME” lists all of one holder's."
    )
    return Section(title, folds=folds, introduction=introduction if folds else "")
