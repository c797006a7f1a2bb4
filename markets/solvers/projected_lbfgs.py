"""Minimises a smooth convex function of x ≥ 0, roughly and quickly.

It is limited-memory BFGS on the variables that are off their bound, with each step projected back
(Bertsekas's two-metric projection). Importing SciPy's L-BFGS-B takes longer than all these steps do
in an auction of 20,000 bids.
"""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from ..columns import Bools, Floats

_MEMORY = 8  # past steps that are kept; 3 to 20 is usual
_ENOUGH = 1e-4  # Armijo's share of the promised fall that a step must deliver
_MOST_CUTS = 20


def _direction(gradient: Floats, past: Sequence[tuple[Floats, Floats]], is_free: Bools) -> Floats:
    """Nocedal's two loops. `past` holds each step, and the change of gradient that it made."""
    pairs = [(step * is_free, change * is_free) for step, change in past]
    pairs = [(step, change) for step, change in pairs if step @ change > 1e-12 * (change @ change)]
    direction = -gradient * is_free
    if not pairs:
        return direction
    weights = []
    for step, change in reversed(pairs):
        weights.append(step @ direction / (step @ change))
        direction -= weights[-1] * change
    step, change = pairs[-1]
    direction *= (step @ change) / (change @ change)
    for (step, change), weight in zip(pairs, reversed(weights), strict=True):
        direction += (weight - change @ direction / (step @ change)) * step
    return direction


def minimise(function: Callable[[Floats], tuple[float, Floats]], x: Floats, steps: int) -> Floats:
    """`function` returns its value and gradient. Its curvature should be near 1 along each axis."""
    value, gradient = function(x)
    past: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
    for _ in range(steps):
        direction = _direction(gradient, past, (x > 0) | (gradient < 0))
        length = 1.0
        for _ in range(_MOST_CUTS):
            trial = (x + length * direction).clip(0)
            promised = gradient @ (trial - x)
            trial_value, trial_gradient = function(trial)
            if promised < 0 and trial_value <= value + _ENOUGH * promised:
                break
            excess = trial_value - value - promised
            # To the lowest point of the parabola through what is known, within bounds.
            length *= np.clip(-promised / (2 * excess), 0.1, 0.5) if excess > 0 else 0.5
        else:
            break
        past.append((trial - x, trial_gradient - gradient))
        x, value, gradient = trial, trial_value, trial_gradient
    return x
