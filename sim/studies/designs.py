"""Auction designs on the same worlds: what each funds, what it costs, and which to choose."""

import logging
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from ...markets.errors import InputError
from ...scenarios.build import read_options
from ..config.schema import MonteCarloConfig
from ..config.study_file import literal
from ..setup.auction_design import AuctionDesign
from ..setup.market_setup import MarketSetup
from .estimates import mean, proportion, worlds_to_be_sure

log = logging.getLogger(__name__)

CONFIGURED = "as configured"
FIGURES = ("funding_ratio", "shortfall", "auction_revenue", "deficit", "bid_value")
_SETTINGS = ("release", "limits", "outages", "risk")


def release_name(release: float) -> str:
    return f"release {100 * release:.12g}%"


def designs_to_try(config: MonteCarloConfig, setup: MarketSetup) -> dict[str, AuctionDesign]:
    """Return the config's own, each uniform release, and each named design."""
    found = {CONFIGURED: setup.design}
    for release in sorted(set(config.releases)):
        found[release_name(release)] = setup.design.at_release(release)
    for name, design in config.designs.items():
        changes = {key: value for key, value in asdict(design).items() if value is not None}
        if not changes:
            raise InputError(f"designs.{name} sets none of {', '.join(_SETTINGS)}")
        if name in found:
            raise InputError(f"designs.{name}: that name is the config's own; choose another")
        try:
            settings = replace(config.auction, **changes)
            found[name] = setup.read_design(settings, read_options(config.scenario))
        except InputError as error:
            raise InputError(f"designs.{name}: {error}") from None
        for line in found[name].warnings(setup.auction_rules.auction, setup.timeline):
            log.warning("designs.%s: %s", name, line)
    return found


def as_overrides(design: AuctionDesign, configured: AuctionDesign) -> list[str]:
    mine, usual = asdict(design.settings), asdict(configured.settings)
    return [f"auction.{key}={literal(mine[key])}" for key in _SETTINGS if mine[key] != usual[key]]


def design_table(
    rows: pd.DataFrame, designs: dict[str, AuctionDesign], confidence: float
) -> pd.DataFrame:
    """`rows` has each design's `FIGURES` in each world. What is lost is against the config's own
    design, world by world."""
    configured = rows[rows["design"] == CONFIGURED]
    found = []
    for name, design in designs.items():
        if name != CONFIGURED and design.settings == designs[CONFIGURED].settings:
            continue
        worlds = rows[rows["design"] == name]
        funded = int((worlds["funding_ratio"] >= 1).sum())
        row: dict[str, Any] = {
            "design": name,
            **proportion(funded, len(worlds), confidence).columns("fully_funded"),
            **{key: worlds[key].mean() for key in ("deficit", "bid_value", "auction_revenue")},
        }
        for figure, key in (("bid_value", "bid_value_lost"), ("auction_revenue", "revenue_lost")):
            lost = configured[figure].to_numpy() - worlds[figure].to_numpy()
            row |= mean(lost, confidence).columns(key)
        found.append(row | {key: getattr(design.settings, key) for key in _SETTINGS})
    table = pd.DataFrame(found).astype({"risk": float})
    return table.fillna({"limits": "", "outages": ""})


def recommendation(
    table: pd.DataFrame, count: int, target: float, confidence: float
) -> dict[str, Any]:
    """Choose, of the designs that meet the target, the one whose awards bidders value most.

    Revenue would be a poor guide, since it can rise as less is sold. If none meets the target,
    this is the one that comes nearest.
    """
    safe = table[table["fully_funded"] >= target]
    order = ["bid_value"] if len(safe) else ["fully_funded", "bid_value"]
    best = (safe if len(safe) else table).sort_values(order, ascending=False, kind="stable").iloc[0]
    is_uniform = (safe["limits"] == "") & (safe["outages"] == "") & safe["risk"].isna()
    rival = safe[is_uniform].nlargest(1, "bid_value")
    rival = rival[rival["design"] != best["design"]][["release", "bid_value_lost", "revenue_lost"]]
    return {
        **best.to_dict(),
        "fully_funded_as_configured": table["fully_funded"].iloc[0],
        "meets_target": bool(len(safe)),
        "worlds_to_be_sure": worlds_to_be_sure(best["fully_funded"], count, target, confidence),
        "best_release": rival.iloc[0].to_dict() if len(rival) else None,
    }
