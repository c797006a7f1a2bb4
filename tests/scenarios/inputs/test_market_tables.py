"""Fuel prices, ratings and pricing nodes; and zones in every command."""

import gzip

import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.sim import clear_auction, clear_day_ahead, run
from running import QUIET, TWO_CIRCUITS, ftrsim, matpower_text, write

PLAIN = [
    "scenario.case=case.m",
    "dam=dc",
    "events=scripted",
    "agents=none",
    "calendar=none",
    "output_dir=out",
    *QUIET,
]
BID = pd.DataFrame({"id": ["x"], "source": [1], "sink": ["zone 1"], "mw": [500], "price": [5]})


def rated(b, c):
    return write("case.m", TWO_CIRCUITS.replace("50 0 0 0 0 1", f"50 {b} {c} 0 0 1"))


@pytest.mark.parametrize(
    ("b", "c", "choice", "mw"),
    [
        (60, 70, None, 70),
        (60, 0, None, 60),
        (0, 0, None, 50),
        (60, 70, "b", 60),
        (0, 70, "b", 50),
        (60, 70, "a", 50),
    ],
)
def test_the_rating_after_a_contingency_is_c_else_b_else_a_unless_chosen(b, c, choice, mw):
    secure = {"contingencies": "all", "emergency_rating": choice}
    assert clear_auction(rated(b, c), BID, **secure).summary["awarded_mw"] == pytest.approx(mw)
    cost = pytest.approx(10 * mw + 30 * (150 - mw))
    assert clear_day_ahead("case.m", **secure).summary["production_cost"] == cost
    keys = [
        "dam.contingencies=all",
        "horizon.hours=1",
        f"scenario.emergency_rating={choice or 'c'}",
    ]
    assert run([*PLAIN, *keys]).summary["production_cost"] == cost


def test_a_table_of_ratings_replaces_only_what_it_gives():
    write("ratings.csv", "branch,rating_mw,emergency_mw\n1,,80\n2,,150%\n")
    keys = [f"scenario.case={rated(60, 70)}", "scenario.ratings=ratings.csv", "horizon.hours=1"]
    costs = [
        run([*PLAIN[1:], *keys, f"dam.contingencies={n}"]).summary["production_cost"]
        for n in ("none", "all")
    ]
    assert costs == pytest.approx([1000 + 1500, 750 + 2250])


def test_a_price_of_fuel_that_the_case_lacks_is_implied_and_said():
    write("case.m", TWO_CIRCUITS + "mpc.genfuel = {'coal'; 'ng'};\n")
    write("fuel.csv", "time,gas ($/MMBtu),1\n2025-01-01,8,100%\n2025-01-02,2,200%\n")
    results = run([*PLAIN, "scenario.fuel_prices=fuel.csv"])
    # $30/MWh at 7.5 MMBtu/MWh is $4. On the second day gas is the cheaper.
    assert results["hours"]["production_cost"].tolist() == pytest.approx(
        [1000 + 50 * 60] * 24 + [150 * 15] * 24
    )
    assert any("$4.00/MMBtu" in note for note in results.summary["assumed"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,gas\n2025-01-01,3\n", "gas is not a fuel"),
        ("time,1\n2025-01-01,3\n", "give percentages"),
        ("time,1\n2025-01-01,0%\n", "not a positive price"),
        ("time,1\n2025-01-01,90%\n2025-01-02,3\n", "both prices and percentages"),
    ],
)
def test_fuel_prices_that_cannot_be_applied_are_refused(text, words):
    write("case.m", TWO_CIRCUITS)
    with pytest.raises(InputError, match=words):
        run([*PLAIN, f"scenario.fuel_prices={write('fuel.csv', text)}"])


@pytest.mark.slow
def test_nobody_bids_or_holds_a_right_at_a_bus_that_is_no_pricing_node():
    nodes = ["101", "107", "121", "122", "207", "223", "303", "309", "317", "325"]
    write("nodes.csv", "bus\n" + "\n".join(nodes))
    classes = "RandomBidder FocusSpeculator CvarOptimiser Manipulator Arbitrageur".split()
    agents = [f"+agents.{name}._target_=ftrsim.agents.{name}" for name in classes]
    market = "agents=field agents.field.participants=12 calendar=single dam=dc realtime=hourly horizon.hours=240"
    results = run(
        [
            *market.split(),
            *agents,
            "forward.worlds=1",
            "scenario.pricing_nodes=nodes.csv",
            "output_dir=out",
            *QUIET,
        ]
    )
    tables = [results[name].filter(["source", "sink"]) for name in ("bids", "virtuals", "arrs")]
    ends = set(pd.concat(tables).astype(object).stack().dropna()) - {""}
    assert len(ends) > 5
    assert ends <= {*nodes, "zone 1", "zone 2", "zone 3"}


def test_a_bid_at_a_bus_that_is_no_pricing_node_is_refused():
    with pytest.raises(InputError, match="source: '1' is not among the pricing nodes"):
        clear_auction(write("case.m", TWO_CIRCUITS), BID, pricing_nodes=pd.DataFrame({"bus": [2]}))


def test_a_derate_of_a_pure_consumer_is_refused():
    write(
        "case.m",
        matpower_text([(1, 2, 0.1, 50)], [0, 9], [(1, 99, 10), (2, 0, 40)]).replace(
            "100 1 0 0;", "100 1 0 -20;"
        ),
    )
    with pytest.raises(InputError, match="generator 2 only consumes"):
        run([*PLAIN, "events.script=[{kind:derate,generator:2,value:0.5}]"])


def test_a_store_that_burns_energy_at_a_negative_price_is_reported():
    write("case.m", matpower_text([(1, 2, 0.1, 500)], [0, 50], [(1, 200, -20), (2, 50, 0)]))
    write("units.csv", "generator,storage_mwh,efficiency,initial_mwh\n2,50,0.8,50\n")
    outcome = ftrsim(
        "run", *PLAIN, "scenario.units=units.csv", "dam.commitment=exact", "horizon.hours=1"
    )
    assert "In 1 hour a store charged and discharged at once" in " ".join(outcome.out.split())


def test_a_gzipped_case_of_another_format_is_named():
    with gzip.open("day.json.gz", "wt") as file:
        file.write('{"Parameters": {}, "Buses": {}}')
    assert "laid out for UnitCommitment.jl" in ftrsim("commit", "day.json.gz", "--out", "out").err


def test_a_percentage_of_no_rating_and_a_column_of_flags_are_refused():
    write("case.m", matpower_text([(1, 2, 0.1, 0)], [0, 9], [(1, 99, 10)]))
    with pytest.raises(InputError, match="the branch has no rating"):
        run([*PLAIN, "scenario.ratings=" + write("ratings.csv", "branch,rating_mw\n1,50%\n")])
    with pytest.raises(InputError, match="'biddable' is not read"):
        run([*PLAIN, "scenario.pricing_nodes=" + write("nodes.csv", "bus,biddable\n1,no\n")])


def test_the_usual_agents_bear_a_case_without_load():
    write("case.m", matpower_text([(1, 2, 0.1, 9)], [0, 0], [(1, 99, 10)]))
    assert (
        run(["scenario.case=case.m", "horizon.hours=24", "output_dir=out", *QUIET]).summary["paid"]
        == 0
    )
