"""The market as a PettingZoo environment, in which all learners bid at once."""

from collections.abc import Sequence
from typing import Any

from gymnasium import spaces
from gymnasium.utils import EzPickle
from gymnasium.utils.seeding import np_random
from pettingzoo import ParallelEnv

from .episodes import Episodes


class ParallelAuctionEnv(ParallelEnv, EzPickle):
    def __init__(self, overrides: Sequence[str]) -> None:
        EzPickle.__init__(self, overrides)
        self._episodes = episodes = Episodes(overrides, is_parallel=True)
        self._random = np_random()[0]
        self.metadata = {"name": "ftrsim_auctions_v0", "render_modes": []}
        self.render_mode = None
        self.paths = episodes.paths
        self.possible_agents = list(episodes.learners)
        self.agents: list[str] = []
        self.observation_spaces = {name: episodes.observation_space() for name in episodes.learners}
        self.action_spaces = {name: episodes.action_space() for name in episodes.learners}

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict | None = None) -> tuple[dict, dict]:
        if seed is not None:
            self._random = np_random(seed)[0]
        step = self._episodes.start(seed, options, self._random)
        self.agents = list(self.possible_agents)
        return step.observations, step.infos

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        step = self._episodes.step(actions)
        terminated = dict.fromkeys(self.agents, self._episodes.is_over)
        truncated = dict.fromkeys(self.agents, False)
        if self._episodes.is_over:
            self.agents = []
        return step.observations, step.rewards, terminated, truncated, step.infos

    def close(self) -> None:
        self._episodes.stop()
