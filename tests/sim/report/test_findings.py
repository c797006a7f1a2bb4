"""The sentences that results open with, on markets whose figures are known by hand."""

import re
from pathlib import Path

import pytest
import yaml
from ftrsim.sim import report as report_package
from ftrsim.sim.report.notes import run_notes, study_notes
from ftrsim.sim.report.number_formats import period
from ftrsim.sim.studies.estimates import worlds_to_tell
from running import TWO_CIRCUITS, ftrsim, small_market, write
from scipy import stats

# 100 MW fit, and each is owed $20 an hour. Rent is $2,000 an hour, and $1,000 on one circuit.
BIDS = "id,source,sink,mw,price,holder\na,1,2,120,18,A\n"
ONE_HOUR_OUT = "events.script=[{kind:outage,branch:2,start:1,hours:1}]"
JULY = ["horizon.start=2020-07-01", "horizon.hours=4"]


def said(command, *overrides, bids=BIDS):
    done = ftrsim(command, *small_market(TWO_CIRCUITS, bids), ONE_HOUR_OUT, *JULY, *overrides)
    assert done.status == 0, done.err
    return done.out.split("\n\n")


def test_a_run_leads_with_what_was_lost_and_then_says_what_was_repaid():
    """At 90 MW, three hours have $200 to spare, and one lacks $800."""
    lost, repaid, *_ = said("run", "auction.release=0.9")
    assert lost == (
        "Rights were underfunded: holders lost $200, and received 97.22% of the $7,200 that they "
        "were owed."
    )
    assert "in 1 of 4 hours, by $800, and $600 of that was later repaid" in repaid
    assert "forced outage of branch 2" in repaid


def test_a_funded_runs_headline_does_not_speak_of_short_hours():
    funded, repaid, *_ = said("run", "auction.release=0.6")
    assert funded == "Rights were fully funded: holders received all $4,800 that they were owed."
    assert "by $200, and all of that was later repaid" in repaid


def test_uplift_is_lost_by_load_and_not_by_holders():
    assert said("run", "settlement.funding=full")[0] == (
        "Rights were underfunded by $1,000. Load was charged that as uplift, so holders lost nothing."
    )


def test_the_share_received_is_of_the_sum_owed_where_counterflow_is_held():
    """120 MW one way and 20 MW back are owed $2,000 an hour net, and $2,400 gross."""
    held = write("held.csv", "id,source,sink,mw,holder\na,1,2,120,A\nb,2,1,20,B\n")
    assert (
        "lost $1,000, and received 87.50% of the $8,000" in said("run", f"scenario.held={held}")[0]
    )


@pytest.mark.parametrize(("price", "verdict"), [(5, "far below"), (18, None), (40, "far above")])
def test_rights_that_sold_far_from_their_worth_are_pointed_out(price, verdict):
    found = re.findall(
        r"Rights sold (far \w+) their worth: they cost \$([\d,]+), and were then owed \$8,000",
        " ".join(said("run", bids=BIDS.replace(",18,", f",{price},"))),
    )
    assert found == ([(verdict, f"{400 * price:,}")] if verdict else [])


@pytest.mark.slow
def test_a_study_gives_its_finding_its_recommendation_with_the_cost_and_the_worlds_still_needed():
    """Wilson's interval for 35 of 35 is the first to begin above 90%."""
    study = ["releases=[0.6,0.8,0.9]", "target=0.9", "replications=3", "workers=1"]
    headline, sureness, *_ = said("montecarlo", *study)
    assert headline == (
        "For 1 July 2020, with all of the capacity on sale, rights ended underfunded in 3 of 3 "
        "simulated worlds, by $1,000. Sell 80% of the "
        "capacity: that funded 3 of 3, and costs $1,440 of auction revenue."
    )
    assert sureness == (
        "That meets the target of funding 9 worlds in 10, but it would take about 32 more worlds "
        "to be sure."
    )


@pytest.mark.slow
def test_a_study_whose_releases_all_fail_recommends_none_of_them():
    headline = said("montecarlo", "releases=[0.9]", "replications=2", "workers=1")[0]
    assert headline.endswith("Sell less than 90% of the capacity: even that funded 0 of 2.")


@pytest.mark.slow
def test_a_safe_configured_release_is_kept_and_listed_among_those_tried():
    headline, _, table, *_ = said(
        "montecarlo", "releases=[0.6]", "events.script=[]", "replications=2", "workers=1"
    )
    assert headline.endswith("Keep selling all of the capacity.")
    assert [line.split()[0] for line in table.splitlines()[2:]] == ["60.0%", "100.0%"]


def test_the_worlds_that_would_settle_a_lead_are_those_of_a_t_test():
    lead, deviation = 10.0, 27.0
    margin = stats.t.ppf(0.975, 1) * deviation / 2**0.5
    needed = worlds_to_tell(lead, margin, 2, 0.95)
    chances = [2 * stats.t.sf(lead / deviation * n**0.5, n - 1) for n in (needed - 1, needed)]
    assert chances[0] > 0.05 > chances[1]


@pytest.mark.slow
def test_a_sweep_shows_the_figures_that_its_key_moved_and_no_others():
    text = "\n".join(
        said("run", "-m", "scenario.responsive_price=20,25", "scenario.responsive_share=0.2")
    )
    overview = text[text.index("From scenario") :]
    # 30 MW drop out, and their lost value counts as cost.
    assert "=20 to 25, production cost rose by $600." in overview
    headings = next(line for line in overview.splitlines() if line.startswith("job"))
    assert headings.split() == ["job", "scenario.responsive_price", "production", "cost"]


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("2020-01-01", "2020-12-31", "2020"),
        ("2020-01-01", "2022-12-31", "2020 to 2022"),
        ("2020-02-01", "2020-02-29", "February 2020"),
        ("2020-01-01", "2020-03-31", "January to March 2020"),
        ("2020-06-01", "2021-05-31", "June 2020 to May 2021"),
        ("2020-07-01", "2020-07-14", "1 to 14 July 2020"),
        ("2020-06-20", "2020-07-14", "20 June to 14 July 2020"),
    ],
)
def test_a_period_is_named_as_people_would(start, end, words):
    assert period({"start": start, "end": end}) == words


def test_a_small_violation_gets_no_note_and_a_large_one_says_what_to_do():
    run = {"hours": 8784, "congestion_rent": 1e6, "penalty_priced_hours": 3, "unserved_mwh": 9}
    assert run_notes(run | {"penalty_rent": 1e3}) == []
    (note,) = run_notes(run | {"penalty_rent": 2e5})
    assert "20% of the rent: 9 MWh of load went unserved. Check that dam.penalties" in note


def test_a_study_sets_its_own_shortfall_beside_that_at_the_loads_reference():
    def notes(own):
        at_load = {"shortfall_at_load_reference": {"estimate": 900.0}}
        return study_notes({"expected_shortfall": {"estimate": own}, **at_load})

    assert notes(900.0) == []
    assert "took the shortfall from $900 to $300 on average" in notes(300.0)[0]


def test_reports_have_one_word_for_a_world_and_never_the_two_faced_paid():
    terms = yaml.safe_load((Path(report_package.__path__[0]) / "terms.yaml").read_text("utf-8"))
    texts = [text for words in terms.values() for text in words]
    assert len(texts) > 300
    assert [text for text in texts if re.search(r"\bpaid\b|replication", text, re.I)] == []
