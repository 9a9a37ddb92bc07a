"""Warm starts: the solver's initial guesses."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.solution import Guess


class WarmStart(Protocol):
    """Any object with this method can be a controller's `warm_start=`."""

    def guess(self, situation: Situation) -> ArrayLike | Guess | Sequence[Guess] | None:
        """Propose actions in [−1, 1]: one plan (N, inputs), several (K, N, inputs), or None.

        A `Guess` can carry the states too. Of several plans the lowest-cost one is taken.
        """


class Cold:
    """The neutral input, rolled out."""

    def __init__(self, controller: Any) -> None:
        """`controller` has a `task` and a `problem`, as an `MPC` does."""
        robot = controller.task.robot
        neutral = robot.to_action(robot.neutral_input)
        self._guess = Guess(np.tile(neutral, (controller.problem.horizon, 1)))

    def guess(self, situation: Situation) -> Guess:
        return self._guess


class Shift(Cold):
    """The last plan, shifted by the elapsed time; a cold start if there is none."""

    def guess(self, situation: Situation) -> Guess:
        return situation.shifted or self._guess


def as_guesses(
    proposal: Any, shape: tuple[int, ...], states_shape: tuple[int, ...] | None = None
) -> list[Guess]:
    """Return a warm start's proposal as a list of guesses with actions of this shape."""
    if proposal is None:
        return []
    if isinstance(proposal, Guess):
        guesses = [proposal]
    elif isinstance(proposal, list | tuple) and all(isinstance(one, Guess) for one in proposal):
        guesses = list(proposal)
    else:
        try:
            plans = np.asarray(proposal, dtype=float)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"the warm start proposed no array of actions: {error}") from None
        guesses = [Guess(plan) for plan in (plans if plans.ndim == 3 else [plans])]
    for guess in guesses:
        checks = [("actions", guess.actions, "stages, inputs", shape)]
        if states_shape and guess.states is not None:
            checks.append(("states", guess.states, "stages + 1, states", states_shape))
        for name, array, axes, needed in checks:
            if np.shape(array) != needed:
                raise InputError(
                    f"the warm start proposed {name} of shape {np.shape(array)}, "
                    f"but this controller needs ({axes}) = {needed}"
                )
    return guesses


def is_finite(guess: Guess) -> bool:
    """Tell whether a guess is free of NaN and infinity."""
    arrays = [guess.actions] if guess.states is None else [guess.actions, guess.states]
    return all(np.isfinite(array).all() for array in arrays)
