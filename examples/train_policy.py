"""Train a bidding policy in `make_env`, and then enter it in `ftrsim compare` on other worlds.

    python train_policy.py [--worlds 6] [--generations 4] [OVERRIDES]

The policy bids on every path at a price that is linear in what it sees. Differential evolution
finds the three weights that earn most on the training worlds.
"""

import argparse
import shlex
from dataclasses import dataclass, field

import numpy as np
from ftrsim.agents import Policy
from ftrsim.sim import compare, make_env
from scipy.optimize import differential_evolution

FEATURES = ("value", "recent_value", "deviation")
BOUNDS = [(0, 1.5), (-0.5, 1), (-1, 1)]
TRAINING_SEED = 1
TEST_SEED = 2


@dataclass
class LinearPolicy(Policy):
    weights: list[float] = field(default_factory=lambda: [1.0, 0.0, 0.0])

    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        price = np.dot(self.weights, [observation[name] for name in FEATURES])
        mw = np.full(len(price), self.max_mw)
        return np.column_stack([mw, price.clip(-self.max_price, self.max_price)])


def train(market: list[str], worlds: int, generations: int) -> list[float]:
    env = make_env([*market, f"seed={TRAINING_SEED}"])

    def mean_loss(weights: np.ndarray) -> float:
        policy = LinearPolicy(weights=weights.tolist())
        profit = 0.0
        for world in range(worlds):
            observation, _ = env.reset(options={"replication": world})
            is_over = False
            while not is_over:
                observation, reward, is_over, _, _ = env.step(policy.act(observation))
                profit += reward
        return -profit / worlds

    best = differential_evolution(
        mean_loss, BOUNDS, maxiter=generations, popsize=3, polish=False, seed=0
    )
    print(f"On its training worlds the policy earns ${-best.fun:,.0f}.")
    return best.x.round(3).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--worlds", type=int, default=6, help="to train on")
    parser.add_argument("--generations", type=int, default=4)
    parser.add_argument("--replications", type=int, default=30, help="worlds to test on")
    parser.add_argument("--out", default="outputs/policy")
    parser.add_argument("overrides", nargs="*", help="of the market, in training and in the test")
    given = parser.parse_args()
    market = ["horizon.hours=2184", "cache_dir=outputs/cache", *given.overrides]

    weights = train(market, given.worlds, given.generations)
    contest = [
        *market,
        f"seed={TEST_SEED}",
        "strategies=controls",
        "baseline=random_bidder",
        "strategies.trained._target_=train_policy.LinearPolicy",
        f"strategies.trained.weights={weights}",
        f"replications={given.replications}",
        f"output_dir={given.out}",
    ]
    print(shlex.join(["ftrsim", "compare", *contest]))
    columns = ["strategy", "mean_profit", "difference", "difference_ci_low", "difference_ci_high"]
    print(compare(contest)["strategies"][columns].round().to_string(index=False))


if __name__ == "__main__":
    main()
