import numpy as np
from ftrsim.markets.commitment.network_rows import GridSpan, NetworkRows
from ftrsim.markets.grid.limits import FlowLimits
from ftrsim.markets.grid.security import Security
from ftrsim.markets.grid.topology import Topology
from ftrsim.scenarios import load_case
from ftrsim.scenarios.files.text import ReadOptions
from ftrsim.scenarios.inputs.grid_tables import choose_security
from hypothesis import given, settings
from hypothesis import strategies as st

NETWORK = load_case("pjm5").network


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_no_limit_joins_unless_its_caller_is_told(seed):
    """A solver's prices are matched to the rows by their places."""
    random = np.random.default_rng(seed)
    security = choose_security("all", NETWORK, Security(), ReadOptions())
    rows = NetworkRows([GridSpan(FlowLimits(Topology(NETWORK), security), slice(0, 6))])
    mw = random.normal(0, 300, (6, 5))
    for _ in range(12):
        mw += random.normal(0, 15, mw.shape)
        before = len(rows)
        is_broken = rows.add_broken(mw - mw.mean(axis=1, keepdims=True))
        rows.linearise_losses(0 * mw, 1)
        assert (len(rows) > before) == is_broken
