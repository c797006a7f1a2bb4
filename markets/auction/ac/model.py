"""The AC auctions of Alburidy and Fan in Pyomo, per unit: one copy of the grid per slice.

As in the paper, only real power balances, and limits apply to the mean of a branch's two ends.
"""

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from ...columns import Floats
from ...grid.network import Network
from ...grid.polar import add_power_flow
from ...rights import Rights
from ..book import Book
from ..slices import Slice


def _by_bus(m: pyo.ConcreteModel, weights: sparse.csr_array, columns: list[int]) -> list[object]:
    """Return each bus's weighted sum of the awards; `weights` is columns by buses."""
    by_bus = weights.T.tocsr()
    return [
        sum(
            w * m.award[columns[k]]
            for k, w in zip(by_bus.indices[a:b].tolist(), by_bus.data[a:b].tolist(), strict=True)
        )
        for a, b in zip(by_bus.indptr[:-1], by_bus.indptr[1:], strict=True)
    ]


def _add_slice(
    m: pyo.ConcreteModel,
    block: pyo.Block,
    network: Network,
    book: Book,
    active: list[int],
    held: Rights,
) -> None:
    add_power_flow(block, network)
    weights = network.point_weights
    sign = book.sign[active, None]
    count = len(network.branches)
    sent, taken = (
        [
            award + held_pu
            for award, held_pu in zip(
                _by_bus(m, weights[new] * sign, active),
                (held.mw @ weights[old] / network.base_mva).tolist(),
                strict=True,
            )
        ]
        for new, old in (
            (book.products.source[active], held.source),
            (book.products.sink[active], held.sink),
        )
    )
    # (7c) as compensation = share × award: the paper's ratios would divide by a zero award.
    block.share = pyo.Var(bounds=(0, 1), initialize=0.0)
    block.compensation = pyo.Expression(expr=block.share * sum(sent))
    block.balance = pyo.Constraint(  # (4b), (7b)
        range(len(network.buses)),
        rule=lambda b, i: (1 + b.share) * sent[i] - taken[i] - b.p_out[i] == 0,
    )
    rated = np.flatnonzero(np.isfinite(network.branches.rating_mw)).tolist()
    block.excess = pyo.Var(rated, bounds=(0, 0), initialize=0.0)  # opened to fit the fixed flows
    block.limit = pyo.Constraint(  # (4c), (6), squared
        rated,
        rule=lambda b, k: (
            ((b.p[k] - b.p[count + k]) / 2) ** 2
            + ((b.q[k] - b.q[count + k]) / 2) ** 2
            - b.excess[k]
            <= 1
        ),
    )


def build_auction(
    network: Network, book: Book, slices: list[Slice], held: Rights, value: Floats, penalty: Floats
) -> pyo.ConcreteModel:
    """`value` is by column and `penalty` by slice, in the objective's units per unit of power."""
    m = pyo.ConcreteModel()
    m.award = pyo.Var(range(len(value)), initialize=0.0)
    m.part = pyo.Block(range(len(slices)))
    for k, part in enumerate(slices):
        _add_slice(m, m.part[k], network, book, book.active[k].tolist(), held.take(part.held))
    credit_use = book.credit_use.toarray()
    m.credit = pyo.Constraint(
        np.flatnonzero(credit_use.any(axis=1)).tolist(),
        rule=lambda m, h: (
            sum(
                float(credit_use[h, j] / credit_use[h].max()) * m.award[j]
                for j in np.flatnonzero(credit_use[h]).tolist()
            )
            <= float(book.credit_limit[h] / credit_use[h].max() / network.base_mva)
        ),
    )
    m.loss_weight = pyo.Param(mutable=True, initialize=1.0)
    m.objective = pyo.Objective(  # (4a), (7a)
        expr=sum(v * m.award[j] for j, v in enumerate(value.tolist()))
        - sum(
            m.loss_weight * p * m.part[k].compensation + sum(m.part[k].excess.values())
            for k, p in enumerate(penalty.tolist())
        ),
        sense=pyo.maximize,
    )
    return m
