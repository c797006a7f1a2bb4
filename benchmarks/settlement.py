"""Fair settlement, portfolios, and settling real positions."""

import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
from ftrsim.agents.portfolio import Request, sparsest_portfolio
from ftrsim.markets.grid.topology import Topology
from ftrsim.markets.rights import Rights, target_payments
from ftrsim.markets.settlement.decomposition import ReferenceRule, decompose
from ftrsim.scenarios.cases import DATA, load_case
from ftrsim.scenarios.readers.market_tables import read_rights
from ftrsim.sim import settle
from ftrsim.sim.papers import thirty_bus_prices
from harness import Timing, measure, require, show, timed

PEGASE = "pglib:case13659_pegase"


def _quickest(work: object, repeat: int = 30) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeat))


def fair_hour(count: int, method: str) -> Timing:
    """Settle the paper's 27 rights, or `count` random ones, on its 30 buses."""
    (network, prices), random = thirty_bus_prices(), np.random.default_rng(0)
    rights = read_rights(DATA / "ieee30_ftrs.csv", network)
    if count:
        source, sink = random.integers(30, size=(2, count))
        rights = Rights.of(
            id=np.arange(count), source=source, sink=sink, mw=random.uniform(1, 25, count)
        )
    if method == "sort":
        return Timing(_quickest(lambda: np.sort(target_payments(rights, prices.lmp))))
    rule = ReferenceRule("max-min", method=method)

    def pay() -> float:
        return float(
            target_payments(rights, decompose(prices, network, rule, rights).congestion).sum()
        )

    return Timing(_quickest(pay, 2 if method == "iterative" else 30), pay())


def fairness() -> None:
    """Max-min fair settlement of one hour"""
    ours, once = measure(fair_hour, 100_000, "exact"), measure(fair_hour, 100_000, "sort")
    show("100,000 rights", ours)
    show("computing and sorting their payments once", once)
    require("times as long as that", ours.seconds / once.seconds, at_most=10)
    exact, iterative = measure(fair_hour, 0, "exact"), measure(fair_hour, 0, "iterative")
    show("the paper's 27 rights, exact", exact)
    show("the paper's algorithm", iterative)
    require(
        "difference from the paper's algorithm",
        abs(exact.answer / iterative.answer - 1),
        at_most=1e-5,
    )
    require(
        "times faster than the paper's algorithm", iterative.seconds / exact.seconds, at_least=1000
    )


def read_and_build(constraints: int) -> Timing:
    random = np.random.default_rng(0)
    with timed() as timing:
        topology = Topology(load_case(PEGASE).network)
        if constraints:
            branches, meshed, requests = topology.branches, np.flatnonzero(~topology.is_bridge), []
            for k, branch in enumerate(random.choice(meshed, constraints, replace=False).tolist()):
                beside = meshed[
                    (branches.from_bus[meshed] == branches.from_bus[branch]) & (meshed != branch)
                ]
                outages = [c for c in beside.tolist() if not topology.splits((c, branch))] or [
                    int(random.choice(meshed))
                ]
                requests.append(Request(branch, 10.0 * (k % 5), (outages[0],)))
            timing.answer = float(sparsest_portfolio(topology, requests).residual_mw.max())
    return timing


def portfolio() -> None:
    """A portfolio for 50 constraints with contingencies on 13,659 buses"""
    whole, reading = measure(read_and_build, 50, best_of=3), measure(read_and_build, 0, best_of=3)
    show("reading, factorising and building", whole)
    show("reading and factorising alone", reading)
    require("times as long as reading and factorising", whole.seconds / reading.seconds, at_most=3)
    require("MW of residual", whole.answer, at_most=1e-6)
    require("MB of the portfolio", whole.peak_mb, at_most=1000)


def write_files(folder: Path, layout: str, nodes: int, count: int) -> Timing:
    """Write July 2025's prices in PJM's wide layout or ERCOT's narrow one, and positions."""
    random, names = np.random.default_rng(0), [f"NODE_{k:05}" for k in range(nodes)]
    ends = random.integers(nodes, size=(2, count))
    congestion = random.normal(0, 5, (744, nodes)).round(2)
    with (folder / "prices.csv").open("w") as file:
        for hour, prices in enumerate(congestion.tolist()):
            local = pd.Timestamp("2025-07-01") + pd.Timedelta(hours=hour)
            if layout == "pjm":
                head = (
                    "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,equipment,type,zone,"
                    "system_energy_price_da,total_lmp_da,congestion_price_da,marginal_loss_price_da,row_is_current,version_nbr\n"
                )
                when = ",".join(
                    f"{t:%m/%d/%Y %I:%M:%S %p}" for t in (local + pd.Timedelta(hours=4), local)
                )
                rows = (
                    f"{when},{k},{names[k]},138 KV,T1,LOAD,AEP,30,{30 + p:.2f},{p},0,TRUE,1\n"
                    for k, p in enumerate(prices)
                )
            else:
                head = "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n"
                when = f"{local:%m/%d/%Y},{local.hour + 1:02}:00"
                rows = (f"{when},{name},{p},N\n" for name, p in zip(names, prices, strict=True))
            file.write(head * (hour == 0) + "".join(rows))
    mw, is_option = random.uniform(1, 25, count).round(1), random.random(count) < 0.1
    source, sink = np.array(names)[ends]
    positions = {
        "id": np.arange(count),
        "source": source,
        "sink": sink,
        "mw": mw,
        "holder": np.arange(count) % 100,
    }
    kinds = {
        "hedge_type": np.where(is_option, "option", "obligation"),
        "start": "2025-07-01",
        "end": "2025-07-31",
    }
    pd.DataFrame(positions | kinds).to_csv(folder / "positions.csv", index=False)
    spreads = (hour[ends[1]] - hour[ends[0]] for hour in congestion)
    return Timing(answer=float(sum(np.where(is_option, s.clip(0), s) @ mw for s in spreads)))


def settle_files(folder: Path) -> Timing:
    with timed() as timing:
        results = settle(folder / "positions.csv", folder / "prices.csv")
        results.save(folder / "out")
    return Timing(timing.seconds, results.summary["payment"])


def read_csv(folder: Path) -> Timing:
    with timed() as timing:
        pd.read_csv(folder / "prices.csv")
    return timing


def real_prices() -> None:
    """100,000 rights over a month of prices at 10,000 nodes"""
    for layout in ("pjm", "ercot"):
        print(f" {layout}'s layout")
        with tempfile.TemporaryDirectory() as name:
            measure(write_files, Path(name), layout, 1000, 10_000)
            tenth = measure(settle_files, Path(name), best_of=2)
            expected = measure(write_files, Path(name), layout, 10_000, 100_000).answer
            ours = measure(settle_files, Path(name), best_of=2)
            peer = measure(read_csv, Path(name), best_of=2)
        show("ftrsim settle", ours)
        show("pandas.read_csv on the prices", peer)
        require("difference from a direct sum", abs(ours.answer / expected - 1), at_most=1e-9)
        require(f"times as long as read_csv ({layout})", ours.seconds / peer.seconds, at_most=3)
        require(f"MB of settling ({layout})", ours.peak_mb, at_most=2000)
        require(
            f"times as long for ten times the rows ({layout})",
            ours.seconds / tenth.seconds,
            at_most=12,
        )
