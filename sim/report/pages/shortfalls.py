"""A run's funding by month, and why its hours fell short."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from ....markets.settlement import ledger
from ....markets.settlement.attribution import SHORT_DOLLARS
from ...results.store import Results
from ..charts.specs import BLUE, ORANGE, RED, Chart, bar, constraint_names, money, numbers, spec
from ..charts.time_axis import local_times
from ..layout import MEANING, Fold, Section, Table, term
from ..number_formats import dollars

TABLES: dict[str, list[str] | None] = {
    "attribution": None,
    "events": None,
    "settlement": ["time", "holder", "withheld"],
    "ledger": ["time", "kind", "account", "amount"],
}
ROWS = {
    "settlement": [("withheld", "!=", 0.0)],
    "ledger": [("kind", "in", ["month true-up", "uplift"])],
}
_UPLIFT = "load, as uplift"
_MOST_MONTHS = 12  # that get tables of their own
_ROWS_OF_A_RUN, _ROWS_OF_A_MONTH = 10, 5
_HOUR = "%Y-%m-%d %H:%M"


def _month(results: Results, times: pd.Series) -> pd.Series:
    local = times.dt.tz_convert(results.summary["timezone"]).dt.tz_localize(None)
    return local.dt.to_period("M")


def _received(results: Results, kind: str, account: str) -> pd.Series:
    entries = results["ledger"]
    entries = entries[(entries["kind"] == kind) & (entries["account"] == account)]
    return entries.groupby("time", as_index=False)["amount"].sum().set_index("time")["amount"]


def by_month(results: Results) -> pd.DataFrame:
    hours = results["hours"]
    money = ["congestion_rent", "target_payments", "shortfall"]
    if results.summary.get("balancing") == "rights":
        money.insert(1, "balancing_congestion")
    month = _month(results, hours["time"])
    table = hours[money].groupby(month).sum()
    table["shortfall_hours"] = (hours["shortfall"] > SHORT_DOLLARS).groupby(month).sum()
    if "ledger" in results.tables:

        def monthly(kind: str, account: str, hours_earlier: int) -> pd.Series:
            paid = -_received(results, kind, account)
            times = paid.index.to_series() - pd.Timedelta(hours=hours_earlier)
            return paid.groupby(_month(results, times)).sum().reindex(table.index, fill_value=0.0)

        claims = hours["withheld"].groupby(month).sum() + monthly("uplift", ledger.UPLIFT, 0)
        table["made_good"] = monthly("month true-up", ledger.BALANCING, 1)  # dated at its close
        table["still_short"] = (claims - table["made_good"]).clip(lower=0)
    return table.rename_axis("month")


def months_chart(months: pd.DataFrame) -> Chart:
    traces = [
        bar(
            months.index.strftime("%b %Y").tolist(),
            numbers(months[name], 0),
            name=name.replace("_", " "),
            marker={"color": colour},
        )
        for name, colour in (
            ("congestion_rent", BLUE),
            ("target_payments", ORANGE),
            ("shortfall", RED),
        )
    ]
    caption = "A month can have short hours and still collect more than it owes."
    layout = spec(traces, {"type": "category"}, money("$ a month"), hovermode="x unified")
    return Chart("Funding by month", caption, layout)


@dataclass(frozen=True, eq=False)
class _ShortHours:
    """The tables of a run's short hours, each with the columns `time` and `month`."""

    hours: pd.DataFrame
    charges: pd.DataFrame
    borne: pd.DataFrame  # by hour and holder

    @classmethod
    def of(cls, results: Results) -> "_ShortHours":
        hours = results["hours"].assign(hour=local_times(results, "hours"))
        labels = dict.fromkeys(["cause", "branch", "contingency"], str)
        charges = results["attribution"].astype(labels).rename(columns={"dollars": "charge"})
        charges["constraint"] = constraint_names(charges)
        withheld = results["settlement"].query("withheld > 0")[["time", "holder", "withheld"]]
        uplift = (-_received(results, "uplift", ledger.UPLIFT)).rename("withheld").reset_index()
        parts = [withheld.astype({"holder": str}), uplift.assign(holder=_UPLIFT)]
        borne = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
        tables = hours[hours["shortfall"] > SHORT_DOLLARS], charges, borne
        return cls(*(table.assign(month=_month(results, table["time"])) for table in tables))

    def within(self, month: pd.Period) -> "_ShortHours":
        return _ShortHours(*(table[table["month"] == month] for table in vars(self).values()))


def _top(charges: pd.DataFrame, by: str, what: str) -> pd.Series:
    """Return, for each of `by`, the one of `what` with the largest charge."""
    sums = charges[charges[what] != ""].groupby([by, what], as_index=False)["charge"].sum()
    sums = sums[sums["charge"] > 0].sort_values("charge", kind="stable")
    return sums.groupby(by)[what].last()


def _bearers(borne: pd.DataFrame) -> str:
    most = borne.groupby("holder")["withheld"].sum().nlargest(2)
    return "; ".join(f"{name} {dollars(value)}" for name, value in most.items() if value >= 0.5)


def _worst_hours(short: _ShortHours, count: int) -> pd.DataFrame:
    hours = short.hours.nlargest(count, "shortfall")
    charges = short.charges[short.charges["time"].isin(hours["time"])]
    borne = short.borne[short.borne["time"].isin(hours["time"])]
    return pd.DataFrame(
        {
            "hour beginning": hours["hour"].dt.strftime(_HOUR),
            "shortfall": hours["shortfall"],
            "main_constraint": hours["time"].map(_top(charges, "time", "constraint").to_dict()),
            "main_cause": hours["time"].map(_top(charges, "time", "cause").to_dict()),
            "borne_by": [_bearers(borne[borne["time"] == time]) for time in hours["time"]],
        }
    )


def _worst_constraints(short: _ShortHours, count: int) -> pd.DataFrame:
    charges = short.charges[short.charges["constraint"] != ""]
    hourly = charges.groupby(["constraint", "time"], as_index=False)["charge"].sum()
    hourly = hourly[hourly["charge"] > 0]
    hourly["share"] = hourly["charge"] / hourly.groupby("time")["charge"].transform("sum")
    table = hourly.groupby("constraint")["charge"].agg(charge="sum", charged_hours="size")
    table = table.nlargest(count, "charge")

    def bearers(constraint: str) -> str:
        shared = short.borne.merge(hourly[hourly["constraint"] == constraint], on="time")
        return _bearers(shared.assign(withheld=shared["withheld"] * shared["share"]))

    causes = _top(charges, "constraint", "cause").reindex(table.index)
    return table.assign(main_cause=causes, borne_by=list(map(bearers, table.index))).reset_index()


def _causes(results: Results, short: _ShortHours, count: int) -> pd.DataFrame:
    events = results["events"].set_index("event")
    zone = results.summary["timezone"]

    def in_force(number: int) -> str:
        if number < 0:
            return ""
        start, end = (events.loc[number, end].tz_convert(zone) for end in ("start", "end"))
        return f"{start:{_HOUR}} to {end:{_HOUR}}"

    charges = short.charges
    table = charges.groupby(["cause", "event"], as_index=False).agg(
        charge=("charge", "sum"), charged_hours=("time", "nunique")
    )
    table = table.loc[table["charge"].abs().nlargest(count).index]
    table = table.sort_values("charge", ascending=False)
    table["in_force"] = list(map(in_force, table["event"]))
    table["main_constraint"] = [
        _top(
            charges[(charges["cause"] == cause) & (charges["event"] == event)],
            "cause",
            "constraint",
        ).get(cause)
        for cause, event in zip(table["cause"], table["event"], strict=True)
    ]
    if "modelled" in results.tables.get("causes", ()):  # not stored before version 1.6
        words = results["causes"].drop_duplicates("cause").set_index("cause")["modelled"]
        table.insert(1, "modelled", table["cause"].map(words))
    table[MEANING] = [term(cause).meaning for cause in table["cause"]]
    return table.drop(columns="event")


def _tables(results: Results, short: _ShortHours, count: int) -> list[Table]:
    oversold = "Each in the hours in which rights claimed more on it than it earned."
    return [
        Table("The events and other causes", _causes(results, short, count), "The largest."),
        Table("The worst constraints", _worst_constraints(short, count), oversold),
        Table("The worst hours", _worst_hours(short, count)),
    ]


def _withheld(short: _ShortHours) -> pd.DataFrame:
    borne = short.borne.groupby("holder", as_index=False)["withheld"].sum()
    return borne.sort_values("withheld", ascending=False)


def _who_lost(results: Results, short: _ShortHours) -> Table:
    table = _withheld(short)
    lost = dict(results["holders"][["holder", "unpaid"]].to_numpy())
    lost[_UPLIFT] = results.summary["uplift"]
    table.insert(1, "unpaid", table["holder"].map(lost).astype(float).fillna(0))
    table["repaid"] = (table["withheld"] - table["unpaid"]).clip(lower=0)
    caption = "In $."
    if results.summary["funding_ratio"] >= 1:
        caption = "Nobody did. All that was withheld in short hours was repaid. In $."
    table = table.sort_values("unpaid", ascending=False, kind="stable")
    return Table("Who lost in the end", table, caption, _ROWS_OF_A_RUN)


def _months(results: Results, short: _ShortHours) -> Iterator[Fold]:
    shortfall = short.hours.groupby("month")["shortfall"].sum()
    for month in sorted(shortfall.nlargest(_MOST_MONTHS).index) if len(shortfall) > 1 else ():
        part = short.within(month)
        title = f"{month.strftime('%B %Y')}: {dollars(shortfall[month])} short before the true-up"
        if cause := _top(part.charges, "month", "cause").get(month):
            title += f", most of all from: {cause}"
        withheld = Table("Withheld before the true-up", _withheld(part), "", _ROWS_OF_A_MONTH)
        tables = [*_tables(results, part, _ROWS_OF_A_MONTH), withheld]
        yield Fold(title, tables, is_open=month == shortfall.idxmax())


def _clock(zone: str) -> str:
    """IANA's Etc/GMT+7 is seven hours behind UTC."""
    found = re.fullmatch(r"Etc/GMT([-+]\d+)", zone)
    return f"UTC{-int(found[1]):+d}" if found else zone


def shortfall_section(results: Results, charts: dict[str, Chart]) -> Section:
    title = "Why hours fell short"
    if not results.summary["shortfall_hours"] or not set(TABLES) <= set(results.tables):
        return Section(title, charts)
    short = _ShortHours.of(results)
    introduction = (
        "An hour is short when the rights claim more flow on a congested branch than it can carry. "
        "Each overload is charged to the events without which it would have been smaller. "
        f"Times are on the market's clock, {_clock(results.summary['timezone'])}."
    )
    tables = [_who_lost(results, short), *_tables(results, short, _ROWS_OF_A_RUN)]
    return Section(title, charts, tables, list(_months(results, short)), introduction)
