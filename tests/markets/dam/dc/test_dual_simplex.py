"""One hour by hand.

An equal triangle carries power to 150 MW of load at bus 3. Line 1-3, limited to 80 MW, takes two
thirds of what bus 1 sends and one third of what bus 2 sends. Bus 1 offers at $10; bus 2 offers
30 MW at $20 and more at $30.

Step 1, the merit order: bus 1 serves all the load, and the line is 20 MW over.
Step 2: each MW moved to bus 2 relieves a third of a MW. So relief costs $30 from the $20 offer,
which gives 10 MW of it and flips to its upper bound, and then $60 from the $30 offer, which enters.

The dispatch is 90, 30 and 30 MW. One more MW at bus 3 takes two from bus 2 and one less from bus 1,
which leaves the line as it is, so its LMP is 2 × 30 − 10 = $50.
"""

import numpy as np
import pytest
from ftrsim.markets.dam.clearing import Conditions
from ftrsim.markets.dam.dc import dual_simplex
from ftrsim.markets.dam.dc.hourly import HourlySolver
from ftrsim.markets.dam.dc.market import DcMarket
from grids import offers, triangle


def test_the_first_step_is_the_merit_order_and_the_second_the_cheapest_redispatch(monkeypatch):
    dispatches = []
    step = dual_simplex._Tableau.step

    def recorded_step(tableau):
        is_curable = step(tableau)
        dispatches.append(tableau.x[0, : tableau.offers].copy())
        return is_curable

    monkeypatch.setattr(dual_simplex._Tableau, "step", recorded_step)
    monkeypatch.delattr(HourlySolver, "solve")  # so that HiGHS cannot stand in
    network = triangle(limit_mw=80)
    units = offers([(1, 500, 10), (2, 30, 20), (2, 500, 30)])
    cleared = DcMarket(network, units).clear(Conditions.nominal(network, units))

    assert np.array(dispatches) == pytest.approx(np.array([[150, 0, 0], [90, 30, 30]]))
    assert cleared.binding.shadow_price == pytest.approx([60])
    assert cleared.lmp[0] == pytest.approx([10, 30, 50])
