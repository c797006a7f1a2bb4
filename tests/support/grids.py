"""Small grids and offers for tests, and a power flow that shares no code with the product."""

import numpy as np
from ftrsim.markets.grid.network import Branches, Buses, Network
from ftrsim.markets.offers import Blocks, Generators, Offers
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)


def grid(lines, load_mw, **branch_columns):
    """Build buses "1", "2", ... from lines (from, to, reactance, rating), numbered from 1."""
    start, end, reactance, rating = np.array(lines, dtype=float).T
    buses = Buses(id=np.arange(len(load_mw)) + 1, load_mw=load_mw)
    branches = Branches(
        id=np.arange(len(lines)) + 1,
        from_bus=start - 1,
        to_bus=end - 1,
        reactance=reactance,
        rating_mw=rating,
        **branch_columns,
    )
    return Network(buses, branches)


def offers(units, quadratic=0.0):
    """Build one-block offers from units (bus numbered from 1, MW, price)."""
    bus, mw, price = np.array(units, dtype=float).T
    order = np.arange(len(units))
    return Offers(
        Generators(id=order + 1, bus=bus - 1, max_mw=mw),
        Blocks(generator=order, start_mw=0.0, width_mw=mw, price=price, quadratic=quadratic),
    )


def triangle(limit_mw=80):
    return grid([(1, 2, 0.1, np.inf), (2, 3, 0.1, np.inf), (1, 3, 0.1, limit_mw)], [0, 0, 150])


def random_grid(rng, buses=7, shifters=True):
    """A connected, meshed grid with taps, resistance, parallel circuits and phase shifters."""
    ends = [(rng.integers(1, bus), bus) for bus in range(2, buses + 1)]
    ends += [tuple(rng.choice(buses, 2, replace=False) + 1) for _ in range(buses)]
    m = len(ends)
    rating = rng.uniform(40, 120, m)
    return grid(
        np.column_stack([ends, rng.uniform(0.05, 0.3, m), rating]),
        rng.uniform(0, 60, buses),
        resistance=rng.uniform(0.002, 0.02, m),
        tap=rng.choice([1.0, 1.0, 0.97, 1.04], m),
        shift_deg=rng.uniform(-1.5, 1.5, m) * (rng.random(m) < 0.25) * shifters,
        emergency_mw=1.25 * rating,
    )


def random_offers(rng, network, quadratic=False):
    """A unit at every bus that can cover its own load, so that every hour is feasible."""
    n = len(network.buses)
    units = np.column_stack([np.arange(n) + 1, rng.uniform(90, 250, n), rng.uniform(5, 80, n)])
    return offers(units, rng.uniform(0.01, 0.1, n) * (rng.random(n) < 0.7) * quadratic)


def plain_flows(network, injection_mw, out=()):
    """DC flows by a dense solve, with the given branches really removed."""
    br, n = network.branches, len(network.buses)
    b = network.base_mva * br.in_service / (br.reactance * br.tap)
    b[list(out)] = 0
    a = np.zeros((len(br), n))
    a[np.arange(len(br)), br.from_bus] += 1
    a[np.arange(len(br)), br.to_bus] -= 1
    shift = np.radians(br.shift_deg)
    angle = np.linalg.pinv(a.T @ (b[:, None] * a)) @ (injection_mw + a.T @ (b * shift))
    return b * (a @ angle - shift)
