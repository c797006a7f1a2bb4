"""What a reader must know of a valuation's worlds and inputs before trusting it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....markets.errors import name_some
from ....scenarios.worlds.climate import has_weather
from ...config.schema import ValueConfig
from ...setup.market_setup import MarketSetup
from .distributions import QUANTILES, fewest_worlds

_OPPOSED = -0.5  # the cosine between marks and values, below which a sign is suspect


def _of_the_worlds(config: ValueConfig, setup: MarketSetup, worlds: int) -> Iterator[str]:
    levels = {**QUANTILES, "VaR": config.tail, "CVaR": config.tail}
    if blank := {name: n for name, q in levels.items() if worlds < (n := fewest_worlds(q))}:
        yield (
            f"Too few worlds for {', '.join(blank)}, which are left blank; use "
            f"replications={max(blank.values())} or more."
        )
    if has_weather(setup.scenario) and not setup.scenario.is_resampled:
        yield (
            "Every world has the same series of load and weather, with noise, so the risk is "
            "understated. events.weather=resampled needs series of four weeks or more."
        )
    if setup.prices_depend_on_rights:
        yield (
            f"Under the {setup.reference.reference} reference, which no real market uses, a path's "
            "value depends on the rights held, and would change if the bids won. For a real "
            "market's prices, set settlement=load_weighted."
        )
    if sited := setup.tcscs_sited:
        names = name_some(setup.network.branches.id[setup.tcsc_branches[-sited:]])
        yield (
            f"The worlds have a TCSC on branch {names}, which ftrsim placed where congestion is "
            "greatest. If your grid has none, set events.tcsc.count=0."
        )
    has_schedule = any(event.planned for event in setup.given_events)
    if has_schedule and config.events.planned.branches_per_year:
        yield (
            "The worlds have random planned outages of branches beside yours. If your schedule is "
            "complete, set events.planned.branches_per_year=0."
        )


def _of_the_inputs(setup: MarketSetup, rights: pd.DataFrame) -> Iterator[str]:
    held, (first, last) = setup.held, setup.timeline.dates[[0, -1]]
    if count := np.count_nonzero((held.start < first) | (held.end > last)):
        yield (
            f"{count:,} of the rights held have dates outside {first} to {last}. Only the hours "
            "inside count, for payments, costs and marks."
        )
    if len(held) and not held.price.any():
        yield "The book has no prices, so its cost is zero and its profit is its whole payment."
    mark, value = rights[["mark_price", "mean_payment"]].dropna().to_numpy().T
    if mark @ value < _OPPOSED * np.linalg.norm(mark) * np.linalg.norm(value):
        yield (
            "The marks are opposed to the values. If the auctions' prices have the other sign, "
            "say so with recorded.sign."
        )


def caveats(
    config: ValueConfig, setup: MarketSetup, rights: pd.DataFrame, worlds: int
) -> list[str]:
    return [*_of_the_worlds(config, setup, worlds), *_of_the_inputs(setup, rights)]
