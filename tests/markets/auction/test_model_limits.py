"""An auction's own limits and outages."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from ftrsim.markets import InputError
from ftrsim.markets.auction.auction_round import Auction
from ftrsim.markets.auction.dc.clearing import clear_dc
from ftrsim.markets.grid.security import Security, single_outages
from ftrsim.markets.grid.topology import Topology
from ftrsim.scenarios.inputs.auction_tables import read_auction_limits
from ftrsim.sim import clear_auction
from grids import plain_flows, random_grid, seeds
from hypothesis import given
from random_auctions import random_bids
from running import TWO_CIRCUITS, ftrsim, matpower_text, write
from scipy.optimize import linprog

BID = "id,source,sink,mw,price\na,1,2,500,5\n"
MONTHS = (
    "id,source,sink,mw,price,start,end\n"
    "july,1,2,500,5,2025-07-01,2025-07-31\naugust,1,2,500,5,2025-08-01,2025-08-31\n"
)


@given(seeds)
def test_limits_raised_or_lowered_case_by_case_give_the_optimum_of_a_plain_lp(seed):
    rng = np.random.default_rng(seed)
    network = random_grid(rng, 6)
    network = replace(network, branches=network.branches.changed(shift_deg=0.0))
    security, branches = Security(single_outages(network)), network.branches
    count, bids = len(branches), random_bids(rng, 6, 15, dated=False)
    share = np.ones((count + 1, count))  # by contingency, the base case last, and by branch
    rows = []
    for k in rng.choice(count, 3, replace=False):
        share[:, k] = rng.uniform(0.3, 1.8)
        rows.append((branches.id[k], share[0, k], ""))
    for place in rng.choice(count * count, 12, replace=False):
        share[place // count, place % count] = rng.uniform(0.3, 1.8)
        rows.append((branches.id[place % count], share.flat[place], branches.id[place // count]))
    table = pd.DataFrame(rows, columns=["branch", "rating", "contingency"])
    limits = read_auction_limits(table, network, security, None)
    awards = clear_dc(Auction(network, security, release=0.9, limits=limits), bids)

    matrix, room = [], []
    for case in [-1, *np.flatnonzero(~Topology(network).is_bridge)]:
        ends = zip(bids.source, bids.sink, strict=True)
        out = () if case < 0 else (case,)
        flows = np.array(
            [plain_flows(network, np.eye(6)[a] - np.eye(6)[b], out) for a, b in ends]
        ).T
        for way in (1, -1):
            matrix.append(np.where(bids.is_option, (way * flows).clip(0), way * flows))
            room.append(0.9 * share[case] * (branches.emergency_mw if out else branches.rating_mw))
    bounds = [(0, mw) for mw in bids.mw]
    best = linprog(-bids.price, np.vstack(matrix), np.concatenate(room), bounds=bounds)
    assert awards.objective == pytest.approx(-best.fun, rel=1e-7)
    assert awards.certificate.worst_violation_mw < 1e-5


def awarded(bids=BID, case=TWO_CIRCUITS, **given):
    files = {key: write(f"{key}.csv", text) for key, text in given.items() if "\n" in str(text)}
    found = clear_auction(write("case.m", case), write("bids.csv", bids), **given | files)
    return found["awards"]["awarded_mw"].tolist()


@pytest.mark.parametrize(
    ("limits", "mw"),
    [
        ("branch,rating\n1,0.8\n", 80),
        ("branch,rating\n1,80%\n", 80),
        ("branch,rating\n1,30\n", 60),
        ("Line,Rating (%)\n1,30\n", 30),
        ("branch,rating_mw\n1,1.5\n", 3),
        ("branch,rating\n1,120%\n2,1.3\n", 120),
        ("branch,rating\n1,0.8\n1,0.6\n", 60),
    ],
)
def test_a_rating_is_a_share_a_percentage_or_mw(limits, mw):
    assert awarded(limits=limits) == pytest.approx([mw])


def test_a_plain_number_that_is_read_as_mw_is_named(caplog):
    awarded(limits="branch,rating\n1,30\n")
    assert "30 is read as MW; write 30%" in caplog.text


def test_a_limit_holds_in_the_base_case_after_one_contingency_or_in_all():
    def under(case):
        return awarded(limits=f"branch,rating,contingency\n1,60%,{case}\n", contingencies="all")

    assert [*under(""), *under("2"), *under("Base Case")] == pytest.approx([30, 30, 50])


def test_a_limit_holds_on_its_dates_and_an_outage_in_its_months():
    dates = "start,end\n1,2025-07-30,2025-07-31\n"
    limits = "rating,branch," + dates.replace("\n1", "\n50%,1")
    early = MONTHS + "early,1,2,500,1,2025-07-01,2025-07-10\n"
    assert awarded(early, limits=limits) == pytest.approx([50, 100, 50])
    assert awarded(early, outages="branch," + dates) == pytest.approx([50, 100, 0])
    assert awarded(outages="branch,modelled\n1,yes\n2,no\n") == pytest.approx([50])


def test_an_interface_and_an_unrated_branch_take_limits_too():
    interfaces = "interface,branch,max_mw\nboth,1,80\nboth,2,80\n"
    assert awarded(interfaces=interfaces, limits="branch,rating\nboth,50%\n") == pytest.approx([40])
    unrated = matpower_text([(1, 2, 0.1, 0)], [0, 150], [(1, 500, 10)])
    assert awarded(case=unrated, limits="branch,rating_mw\n1,70\n") == pytest.approx([70])
    with pytest.raises(InputError, match="the case has no such limit"):
        awarded(case=unrated, limits="branch,rating\n1,70%\n")


def test_an_outage_schedule_and_a_table_of_ratings_can_stand_as_they_are(caplog):
    schedule = (
        "element,id,start,end,planned\nbranch,1,2025-07-02,2025-07-03,yes\n"
        "generator,2,2025-08-02,2025-08-03,yes\nbranch,2,2025-08-02,2025-08-03,no\n"
        "branch,2,2024-08-02,2024-08-03,yes\n"
    )
    assert awarded(MONTHS, outages=schedule) == pytest.approx([50, 100])
    assert "2 of the rows are left out" in caplog.text
    assert "outage of branch 2 has no effect: its dates lie outside 2025-07-01" in caplog.text
    ratings = "branch,rating_mw,emergency_mw\n1,40,70\n2,45,75\n"
    assert awarded(limits=ratings, contingencies="all") == pytest.approx([70])


def test_the_ac_auction_keeps_them():
    half = awarded(model="ac", limits="branch,rating\n1,50%\n2,50%\n")
    assert half == pytest.approx(awarded(model="ac", release=0.5), rel=1e-4)
    assert awarded(model="ac", outages="branch\n1\n") == pytest.approx(half, rel=0.02)


def test_an_outage_that_would_split_the_grid_is_named_and_left_in(caplog):
    assert awarded(outages="branch\n1\n2\n") == pytest.approx([50])
    assert "branch 2 stays in" in caplog.text


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [
        ("--limits", "branch,rating\n9,1\n", "'9' is not a branch"),
        ("--limits", "branch,rating\n1,0\n", "lets nothing through"),
        ("--limits", "branch,rating\n1,850%\n", "over 2 times"),
        ("--limits", "branch,rating,contingency\n1,1,2\n", "this auction has none"),
        ("--limits", "branch,rating,month\n1,1,July\n", "may hold what `start`"),
        ("--limits", "branch,rating,start\n1,1,2025-07-01\n", "bids need a start and an end"),
        ("--limits", "branch,rating,direction\n1,1,-1\n", "a limit holds both ways"),
        ("--outages", "what,which\nbranch,1\nbranch,2\n", "found no header with branch"),
        ("--outages", "branch,rating\n1,70%\n", "is a derate"),
        ("--outages", "branch\nx\n", "'x' is not a branch"),
        ("--outages", "branch,modelled\n1,yes\n1,no\n", "both modelled and not"),
        ("--outages", "branch,in service\n1,yes\n", "may hold what `modelled`"),
    ],
)
def test_a_bad_table_gets_one_message(flag, text, message):
    files = write("case.m", TWO_CIRCUITS), write("bids.csv", BID)
    done = ftrsim("auction", *files, flag, write("table.csv", text), "--out", "out")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err
