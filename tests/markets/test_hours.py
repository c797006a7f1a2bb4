import numpy as np
import pytest
from ftrsim.markets.hours import HourClasses


def count(market, start, end):
    classes = HourClasses.of_market(market)
    masks = classes.masks(classes.hours(np.datetime64(start), np.datetime64(end)))
    return {name: mask.sum() for name, mask in masks.items()}


def test_iso_new_england_2022_has_its_published_hours():
    year = count("isone", "2022-01-01", "2022-12-31")
    assert (year["on_peak"], year["off_peak"]) == (4080, 4680)
    assert count("isone", "2022-03-01", "2022-03-31")["off_peak"] == 375
    assert count("isone", "2022-11-01", "2022-11-30")["off_peak"] == 385


def test_pjm_july_2025_has_its_published_hours():
    july = count("pjm", "2025-07-01", "2025-07-31")
    assert (july["on_peak"], july["weekend_on_peak"], july["daily_off_peak"]) == (352, 144, 248)


@pytest.mark.parametrize(
    ("market", "day", "on_peak", "off_peak"),
    [
        ("pjm", "2022-12-26", 0, 24),  # Christmas fell on the Sunday
        ("pjm", "2021-12-24", 16, 8),  # Christmas fell on the Saturday
        ("pjm", "2021-05-31", 0, 24),  # Memorial Day
        ("caiso", "2025-07-12", 16, 8),  # a Saturday
        ("ercot", "2025-07-12", 0, 8),
    ],
)
def test_holidays_and_weekends_follow_each_market(market, day, on_peak, off_peak):
    hours = count(market, day, day)
    assert (hours["on_peak"], hours["off_peak"]) == (on_peak, off_peak)
