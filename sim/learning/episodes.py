"""Replications that stop before each auction round, for the learners' actions."""

import logging
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium import spaces
from threadpoolctl import ThreadpoolController

from ...agents.iso.rounds import RoundNotice
from ...agents.strategies.policy import (
    BY_PATH,
    BY_ROUND,
    LARGEST,
    Observation,
    Policy,
    bids_of,
    checked_action,
    observe,
    paths_of,
)
from ...agents.views.protocol import Bid, MarketView
from ...markets.errors import InputError, name_some
from ..config.composition import compose
from ..config.schema import EnvConfig
from ..engine.replication import Replication
from ..setup.market_setup import MarketSetup
from ..setup.participants import configured
from ..simulator import Simulator
from ..stages.sequence import name_idle_settings

log = logging.getLogger(__name__)


class Steered(Policy):
    """A policy that bids the action that it was last given."""

    action: Any = None

    def bid(self, view: MarketView) -> list[Bid]:
        return bids_of(self, view, self.action)


@dataclass(frozen=True)
class Step:
    """One step's outcome, by learner."""

    observations: dict[str, Observation]
    rewards: dict[str, float]
    infos: dict[str, dict[str, Any]]


class Episodes:
    """An environment's episodes, one at a time. `is_parallel` allows several learners."""

    def __init__(self, overrides: Sequence[str], is_parallel: bool) -> None:
        invocation = compose("env", overrides)
        self._config = config = invocation.config
        self.learners = _learners(config, is_parallel)
        settings = {spec.name: getattr(config.learning, spec.name) for spec in fields(Policy)}
        entry = {
            "_target_": f"{__name__}.Steered",
            "credit_limit": config.learning.credit_limit,
            **settings,
        }
        config.agents = {**config.agents, **dict.fromkeys(self.learners, entry)}

        setup = MarketSetup(config)
        _refuse_unplayable(config, setup)
        try:
            self._policy = Policy(**settings)
            paths = paths_of(self._policy, setup.network, setup.scenario.published_generators())
        except InputError as error:
            raise InputError(f"learning.{error}") from None
        points = setup.network.points
        self.paths = list(zip(points[paths.source], points[paths.sink], strict=True))
        configured(config.agents, setup)  # a bad agent is refused here, and not at a reset
        name_idle_settings(config, setup, invocation.keys)

        self._simulator = Simulator(invocation, setup)
        self._threads = ThreadpoolController()
        self._rounds: Generator[RoundNotice, None, None] | None = None

    def observation_space(self) -> spaces.Dict:
        sizes = dict.fromkeys(BY_PATH, len(self.paths)) | dict.fromkeys(BY_ROUND, 1)
        return spaces.Dict(
            [(name, spaces.Box(-LARGEST, LARGEST, (size,))) for name, size in sizes.items()]
        )

    def action_space(self) -> spaces.Box:
        most = [self._policy.max_mw, self._policy.max_price]
        high = np.full((len(self.paths), 2), most, dtype=np.float32)
        return spaces.Box(-high, high)

    @property
    def is_over(self) -> bool:
        return self._rounds is None

    def start(
        self, seed: int | None, options: Mapping[str, Any] | None, random: np.random.Generator
    ) -> Step:
        worlds = self._config.learning.worlds
        number = int(random.integers(worlds)) if seed is None else seed % worlds
        if unknown := set(options or ()) - {"replication"}:  # PettingZoo's own test passes one
            log.warning("reset has no option %s; it takes replication", name_some(unknown))
        number = (options or {}).get("replication", number)
        if isinstance(number, bool) or not isinstance(number, Integral) or int(number) < 0:
            raise InputError(f"the option replication must be a whole number from 0: {number!r}")

        self.stop()
        self._number = int(number)
        world = self._simulator.world(self._number)
        self._run: Replication = world.replication(self._config.agents)
        self._profits = dict.fromkeys(self.learners, 0.0)
        self._rounds = self._run.play()
        return self._to_next_round()

    def stop(self) -> None:
        if self._rounds:
            self._rounds.close()
        self._rounds = None

    def step(self, actions: Mapping[str, Any]) -> Step:
        """A refused action changes nothing."""
        if self.is_over:
            raise InputError("no episode is under way; call reset()")
        if not isinstance(actions, Mapping) or set(actions) != set(self.learners):
            raise InputError(f"a step needs one action for each of {name_some(self.learners)}")
        checked = {}
        for name, action in actions.items():
            try:
                checked[name] = checked_action(self._policy, len(self.paths), action)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        for participant in self._run.participants:
            if isinstance(participant.strategy, Steered):
                participant.strategy.action = checked[participant.name]
        return self._to_next_round()

    def _to_next_round(self) -> Step:
        run = self._run
        rounds, self._rounds = self._rounds, None  # an error ends the episode
        assert rounds is not None
        with self._threads.limit(limits=1):  # as in `Replication.run`
            notice = next(rounds, None)
            observations = self._observations(notice)
        self._rounds = rounds if notice else None

        profits = run.iso.profits(run.clock.hour)
        rewards = {name: profits[name] - self._profits[name] for name in self.learners}
        self._profits = profits
        solvent = run.iso.treasury.standings()
        infos = {
            name: {
                "replication": self._number,
                "round": notice.name if notice else "",
                "profit": profits[name],
                "defaulted": name not in solvent,
            }
            for name in self.learners
        }
        return Step(observations, rewards, infos)

    def _observations(self, notice: RoundNotice | None) -> dict[str, Observation]:
        if notice:
            standings = self._run.iso.treasury.standings(with_defaulters=True)
            views = self._run.iso.auctioneer.views(notice, {n: standings[n] for n in self.learners})
            return {view.name: observe(self._policy, view) for view in views}
        boxes = self.observation_space().spaces
        return {
            learner: {name: np.zeros(box.shape or 0, np.float32) for name, box in boxes.items()}
            for learner in self.learners
        }


def _learners(config: EnvConfig, is_parallel: bool) -> list[str]:
    count = config.learning.learners
    if is_parallel:
        names = [f"policy_{number}" for number in range(count or 2)]
    elif count in (None, 1):
        names = ["policy"]
    else:
        raise InputError("learning.learners: make_env has one; use make_parallel_env for more")
    if taken := [name for name in names if name in config.agents]:
        raise InputError(f"agents.{taken[0]} has a learner's name; rename it")
    return names


def _refuse_unplayable(config: EnvConfig, setup: MarketSetup) -> None:
    if not setup.rounds:
        raise InputError("a step is an auction round, and this calendar has none")
    if config.awards == "fixed":
        raise InputError("with awards=fixed no round is held, so there is nothing to learn")
    for name, allowed in (
        ("hedge_type", setup.auction_rules.hedge_types),
        ("hour_class", setup.timeline.classes.names),
    ):
        if getattr(config.learning, name) not in allowed:
            raise InputError(f"learning.{name}: this auction takes only {', '.join(allowed)}")
