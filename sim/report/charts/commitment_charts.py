"""The charts of a run with commitment."""

from collections.abc import Iterator

from ...results.store import Results
from .specs import (
    BLUE,
    GREY,
    ORANGE,
    Chart,
    Spec,
    axis,
    bar,
    bars,
    money,
    named_chart,
    numbers,
    scatter,
    spec,
    text,
)
from .time_axis import local_times

_HOURLY_UP_TO = 24 * 31
# From the bottom of the stack. Other fuels follow, in Plotly's colours.
_FUEL_COLOURS = {
    "nuclear": "#8a5fb0",
    "coal": "#57606a",
    "gas": ORANGE,
    "oil": "#8c6d46",
    "hydro": BLUE,
    "wind": "#2e8b6a",
    "solar": "#ecc94b",
    "storage": "#d46fa0",
    "not given": GREY,
}


def _by_fuel(results: Results) -> Chart:
    fuels = results["fuels"]
    is_hourly = results.summary["hours"] <= _HOURLY_UP_TO
    time = local_times(results, "fuels")
    by = [time if is_hourly else time.dt.floor("D"), fuels["fuel"].astype(str)]
    mw = fuels["mw"].groupby(by).mean().unstack()
    used = [fuel for fuel in dict.fromkeys([*_FUEL_COLOURS, *mw]) if fuel in mw and mw[fuel].any()]
    traces: list[Spec] = [
        scatter(
            mw.index.astype(str).tolist(),
            numbers(mw[fuel], 0),
            stackgroup="output",
            name=text([fuel])[0],
            line={"width": 0, "shape": "hv"},
            **({"fillcolor": _FUEL_COLOURS[fuel]} if fuel in _FUEL_COLOURS else {}),
        )
        for fuel in used
    ]
    unit = "MW" if is_hourly else "MW, daily mean"
    layout = spec(traces, {}, axis(unit), hovermode="x unified", showlegend=True)
    return Chart("Dispatch by fuel", "Storage counts net of its charging.", layout)


def _by_day(results: Results) -> Iterator[tuple[str, Chart]]:
    days = (
        results["hours"][["starts", "make_whole"]]
        .groupby(local_times(results, "hours").dt.floor("D"))
        .sum()
    )
    for name, title, caption, y in (
        ("starts", "Starts", "Units started on each day.", axis("starts")),
        (
            "make_whole",
            "Make-whole payments",
            "Load pays each unit what the day's prices leave of its offered costs.",
            money("$ a day"),
        ),
    ):
        trace = bar(
            days.index.astype(str).tolist(),
            numbers(days[name], 0),
            marker={"color": BLUE, "line": {"width": 0}},
        )
        yield named_chart(name, title, caption, spec([trace], {}, y | {"rangemode": "tozero"}))


def commitment_charts(results: Results) -> Iterator[tuple[str, Chart]]:
    yield "fuels", _by_fuel(results)
    yield from _by_day(results)
    paid = results["generators"].query("make_whole > 0")
    if len(paid):
        layout = bars(paid, "generator", "make_whole", "")
        yield named_chart("made_whole", "Make-whole payments by unit", "The largest.", layout)
