"""Whether the realistic field can be farmed, and whether its prices rest on the warm-up's luck."""

import tempfile

import numpy as np
import pandas as pd
from ftrsim.markets import HourClasses
from ftrsim.sim import Results, run
from harness import require
from scipy import stats

SEED, WORLDS = 2718, 10
# Each group bids in the same runs, against the field.
FARMERS = (
    {
        "cent_options": "farmers.EveryBranch",
        "random_bids": "ftrsim.agents.RandomBidder",
        "always_selling": "farmers.AlwaysSelling",
        "last_months_winners": "farmers.LastMonthsWinners",
    },
    {
        "nickel_options": "farmers.EveryBranch,price:0.05",
        "free_obligations": "farmers.EveryBranch,price:0,hedge_type:obligation",
        "always_buying": "farmers.AlwaysBuying",
        "last_months_losers": "farmers.LastMonthsLosers",
        "back_to_the_mean": "farmers.BackToTheMean",
    },
)


def _realistic(world: int, folder: str, name: str, *more: str) -> Results:
    same = f"seed={SEED}", f"replication={world}", f"cache_dir={folder}/cache"
    quiet = "output.report=false", "output.worst_case=false", f"output_dir={folder}/{name}{world}"
    return run(["preset=realistic", *same, *quiet, *more])


def _month_sold_for(found: Results, month: pd.Period) -> float:
    """Return the cost of all rights' hours in a month, whichever auction sold them."""
    settled = found["settlement"]
    local = settled["time"].dt.tz_convert(found.summary["timezone"])
    return settled["cost"][local.dt.month == month.month].sum()


def _obligations_repriced(alone: Results, year: Results, month: pd.Period) -> tuple[float, float]:
    """Return what the obligations of a month alone cost, and what they would have cost in that
    month's own auction inside a year. The annual rounds' cost is spread evenly over their months,
    and so says nothing of one month's season."""
    classes = HourClasses.of_market("pjm")
    masks = classes.masks(classes.hours(*np.array([month.start_time, month.end_time], "M8[D]")))
    won = alone["awards"].query("hedge_type == 'obligation'")
    mw = won["awarded_mw"].where(won["side"] == "buy", -won["awarded_mw"])
    repriced = 0.0
    posted = year["auction_prices"].query(f"auction == 'monthly {month}'")
    for sold, prices in posted.groupby("hour_class"):
        price = prices.groupby("point")["price"].mean()
        hours = won["hour_class"].map({k: (mask & masks[sold]).sum() for k, mask in masks.items()})
        repriced += (mw * hours * (won["sink"].map(price) - won["source"].map(price))).sum()
    return won["cost"].sum(), repriced


def one_world(world: int, folder: str) -> dict[str, float]:
    year = _realistic(world, folder, "year")
    won = year["awards"].query("side == 'buy' and awarded_mw > 0")
    paid = won["target_payment"] / (won["awarded_mw"] * won["hours"])
    shorter = _realistic(world, folder, "shorter", "history.warmup_days=38")
    month = pd.Period("2020-02") + world % 11
    dates = f"horizon.start={month.start_time.date()}", f"horizon.end={month.end_time.date()}"
    alone = _realistic(world, folder, "alone", *dates)
    cost, repriced = _obligations_repriced(alone, year, month)
    figures = {
        "revenue": year.summary["auction_revenue"],
        "payments": year.summary["target_payments"],
        "correlation": won["clearing_price"].corr(paid),
        "shorter": shorter.summary["auction_revenue"],
        "at its share of the cost": alone.summary["auction_revenue"] / _month_sold_for(year, month),
        "at its own auction's prices": cost / repriced,
    }
    for number, group in enumerate(FARMERS):
        agents = (f"+agents.{name}={{_target_:{target}}}" for name, target in group.items())
        found = _realistic(world, folder, f"farmed{number}_", *agents)
        profit = found["holders"].set_index("holder")["profit"]
        figures |= (100 * profit[list(group)] / found.summary["congestion_rent"]).to_dict()
    return figures


def judge(worlds: pd.DataFrame) -> None:
    margin = stats.t.ppf(0.975, len(worlds) - 1) * worlds.sem()
    for name in (name for group in FARMERS for name in group):
        mean = worlds[name].mean()
        print(f"  {name}: {mean:.2f} ± {margin[name]:.2f}% of the rent")
        require(f"% that {name} surely earns", mean - margin[name], at_most=0.2)
    require("% that a cent for every option earns", worlds["cent_options"].mean(), at_most=0.2)
    moved = (worlds["shorter"] / worlds["revenue"] - 1).abs()
    print(f"  a fifth less warm-up moves revenue by {moved.mean():.1%} on average")
    require("its greatest move", moved.max(), at_most=0.1)
    for inside in ("at its share of the cost", "at its own auction's prices"):
        apart = worlds[inside] - 1
        print(f"  a month alone over the same in a year, {inside}: {np.round(apart, 2).tolist()}")
        require("their mean difference", abs(apart.mean()), at_most=0.2)
    ratio = worlds["revenue"] / worlds["payments"]
    print(
        f"  revenue per dollar paid: {worlds['revenue'].sum() / worlds['payments'].sum():.2f}, "
        f"from {ratio.min():.2f} to {ratio.max():.2f}; price and payment correlate "
        f"{worlds['correlation'].mean():.2f}"
    )


def farming() -> None:
    """Simple strategies against the realistic field, in ten worlds"""
    with tempfile.TemporaryDirectory() as folder:
        judge(pd.DataFrame([one_world(world, folder) for world in range(WORLDS)]))
