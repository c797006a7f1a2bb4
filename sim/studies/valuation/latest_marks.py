"""What recorded auctions last charged for a simulated market's paths."""

from typing import cast

import numpy as np

from ....markets.columns import DATE, Floats, add_up
from ....markets.errors import name_some
from ....markets.recorded.marks import marks
from ....markets.rights import Rights
from ....scenarios.build import read_options
from ....scenarios.records.record import Reading
from ...config.schema import ValueConfig
from ...setup.market_setup import MarketSetup
from ..recorded.marking import posted_by
from ..recorded.sources import given_paths, open_market


def latest_marks(
    rights: Rights, config: ValueConfig, setup: MarketSetup
) -> tuple[Floats, list[str]]:
    """Return each right's $/MWh over its dates in the horizon, and notes. It is NaN unless every
    one of those months has a price."""
    recorded = config.recorded
    if recorded.auctions is None:
        return np.full(len(rights), np.nan), []
    options = read_options(config.scenario)
    reading = Reading(
        "recorded.{}=", recorded.calendar, None, recorded.unit, recorded.sign, options
    )
    paths = given_paths(recorded.auctions, "recorded.auctions", "value")
    record, _ = open_market(paths, None, config.calendar.market, reading, "calendar.market")
    posted = posted_by(record, np.datetime64("NaT", "D"), "recorded.calendar")
    point = record.find(list(setup.network.points))
    first, last = setup.timeline.dates[[0, -1]]
    located = rights.changed(
        source=point[rights.source],
        sink=point[rights.sink],
        start=np.fmax(rights.start, first),
        end=np.fmin(rights.end, last),
    )
    months = marks(located, posted, record.classes)
    right, hours = months["right"].to_numpy(), months["hours"].to_numpy(float)
    dollars = add_up(right, hours * months["price"].to_numpy(), len(rights))
    hours = add_up(right, hours, len(rights))
    price = dollars / np.where(hours > 0, hours, np.nan)

    is_lost = (located.source < 0) | (located.sink < 0)
    reasons = {
        "the auctions price no point of that name": is_lost,
        "an option has a price only where the auctions' awards quote one": ~is_lost
        & rights.is_option,
        "no auction priced all of their hours": ~is_lost & ~rights.is_option,
    }
    notes = list(record.notes)
    for reason, applies in reasons.items():
        if len(ids := rights.id[np.isnan(price) & (hours > 0) & applies]):
            notes.append(f"No mark for {len(ids):,} of the rights ({name_some(ids, 3)}): {reason}.")
    is_part = np.zeros(len(rights), dtype=bool)
    for number, rows in months[months["auction"] >= 0].groupby("auction"):
        dates = {end: rows[end].to_numpy(DATE) for end in ("start", "end")}
        priced = posted[cast(int, number)].price_of(located.take(rows["right"]).changed(**dates))
        is_part[rows["right"][np.isnan(priced)]] = True
    if len(ids := rights.id[is_part & ~np.isnan(price)]):
        notes.append(
            f"{len(ids):,} of the rights ({name_some(ids, 3)}) cover only some days of what was "
            "auctioned, and are marked at its whole price. They could not be bought at that mark."
        )
    return price, notes
