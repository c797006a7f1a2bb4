"""The market as a Gymnasium environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import EzPickle

from ...agents.strategies.policy import Observation
from .episodes import Episodes


class AuctionEnv(gymnasium.Env, EzPickle):
    """A copy is built anew from the overrides, and has no episode under way."""

    def __init__(self, overrides: Sequence[str]) -> None:
        EzPickle.__init__(self, overrides)
        self._episodes = Episodes(overrides, is_parallel=False)
        (self._name,) = self._episodes.learners
        self.paths = self._episodes.paths
        self.observation_space = self._episodes.observation_space()
        self.action_space = self._episodes.action_space()
        self.spec = EnvSpec(
            "ftrsim/Auctions-v0", f"{__name__}:AuctionEnv", kwargs={"overrides": overrides}
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        step = self._episodes.start(seed, options, self.np_random)
        return step.observations[self._name], step.infos[self._name]

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        name = self._name
        step = self._episodes.step({name: action})
        is_over = self._episodes.is_over
        return step.observations[name], step.rewards[name], is_over, False, step.infos[name]

    def close(self) -> None:
        self._episodes.stop()
