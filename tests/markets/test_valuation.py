import numpy as np
import pytest
from ftrsim.markets import HourClasses, target_payments
from ftrsim.markets.valuation import PathPayments, PricedHours
from grids import seeds
from hypothesis import given
from random_auctions import random_bids


@given(seeds)
def test_rights_of_any_type_class_and_dates_earn_the_sum_of_their_hours(seed):
    rng = np.random.default_rng(seed)
    classes = HourClasses.of_market("ercot")
    times = classes.hours(np.datetime64("2025-06-25"), np.datetime64("2025-08-05"))
    times = times[rng.random(len(times)) < 0.5]
    dates, masks = classes.dates(times), classes.masks(times)
    rights = random_bids(rng, 5, 300).as_rights()
    start = rights.start + rng.integers(0, 20, 300)
    rights = rights.changed(start=np.where(rng.random(300) < 0.2, np.datetime64("NaT"), start))
    congestion = rng.normal(0, 10, (len(times), 5))
    by_hour = target_payments(rights, congestion) * rights.covers(dates, masks)
    found = PathPayments(rights).per_mw(PricedHours(dates, masks, congestion, 2.0))
    assert found * rights.mw == pytest.approx(2 * by_hour.sum(axis=0), abs=1e-6)
