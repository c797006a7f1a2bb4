"""A made-up market with ERCOT's hours, in ERCOT's layouts, and sums over it by plain pandas."""

from pathlib import Path

import numpy as np
import pandas as pd
from ftrsim.sim import backtest

CLASSES = {"PeakWD": "on_peak", "PeakWE": "weekend_on_peak", "Off-peak": "off_peak"}
HOLIDAYS = pd.to_datetime(["2025-01-01", "2025-05-26", "2025-07-04", "2025-09-01"])
AWARDS = "CRR_ID,AccountHolder,HedgeType,BidType,Source,Sink,StartDate,EndDate,TimeOfUse,MW,ShadowPricePerMWH\n"


def hourly(seed=0, nodes="ABCD", first="2025-01-01", after="2025-07-01"):
    """Return hours by nodes, with each hour's month and class."""
    times = pd.date_range(first, after, freq="h", tz="America/Chicago", inclusive="left")
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        random.normal(30 + 2 * np.arange(len(nodes)), 8, (len(times), len(nodes))).round(2),
        times,
        list(nodes),
    )
    is_working = (times.day_of_week < 5) & ~times.tz_localize(None).normalize().isin(HOLIDAYS)
    is_peak = (times.hour >= 6) & (times.hour < 22)
    tou = np.where(is_peak, np.where(is_working, "PeakWD", "PeakWE"), "Off-peak")
    return table.assign(month=times.strftime("%Y-%m"), tou=tou)


def write_prices(table, path="prices.csv"):
    days = {"DeliveryDate": table.index.strftime("%m/%d/%Y"), "HourEnding": table.index.hour + 1}
    rows = table.drop(columns=["month", "tou"]).assign(**days)
    rows = rows.melt(list(days), var_name="SettlementPoint", value_name="SettlementPointPrice")
    rows.dropna().to_csv(path, index=False)
    return path


def write_auction(name, posted, months, seed=0, nodes="ABCD", folder="auctions"):
    """Write one auction, and return its prices as sink less source, by month and class."""
    index = pd.MultiIndex.from_product([months, CLASSES], names=["month", "tou"])
    random = np.random.default_rng([seed, *name.encode()])
    price = pd.DataFrame(
        random.normal(1.5 * np.arange(len(nodes)), 1, (len(index), len(nodes))).round(4),
        index,
        list(nodes),
    )
    rows = (
        (-price)
        .reset_index()
        .melt(["month", "tou"], var_name="SourceSink", value_name="ShadowPricePerMWH")
    )
    rows["CalendarPeriod"] = pd.to_datetime(rows.pop("month")).dt.strftime("%b_%Y").str.upper()
    home = Path(folder, f"{name}_{posted}")
    home.mkdir(parents=True, exist_ok=True)
    rows.rename(columns={"tou": "TimeOfUse"}).to_csv(
        home / f"Common_SourceAndSinkShadowPrices_{name}_AUCTION.csv", index=False
    )
    return price


def write_monthly(months=range(2, 7), **more):
    """Each is posted on the 20th of the month before, so its bids close on the 5th."""
    return {
        f"M{k}": write_auction(f"M{k}", f"2025{k - 1:02}20", [f"2025-{k:02}"], **more)
        for k in months
    }


def beside(name, kind, text, ending=""):
    path = next(Path("auctions").glob(f"{name}_*")) / f"Common_{kind}_{name}_AUCTION{ending}.csv"
    path.write_text(text)
    return path


def tested(*overrides):
    files = ["recorded.auctions=auctions", "recorded.prices=prices.csv"]
    return backtest([*files, "output.report=false", *overrides])
