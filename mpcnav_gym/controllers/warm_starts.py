"""Warm starts: where the solver begins."""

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

        A `Guess` can carry the states too. Of several plans the cheapest is taken.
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
    """The last plan, moved on by the time that has passed; a cold start if there is none."""

    def guess(self, situation: Situation) -> Guess:
        return situation.shifted or self._guess


def as_guesses(
    proposal: Any, shape: tuple[int, ...], states_shape: tuple[int, ...] | None = None
) -> list[Guess]:
    """Return whatever a warm start proposed as a list of guesses with actions of this shape."""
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
        if np.shape(guess.actions) != shape:
            raise InputError(
                f"the warm start proposed actions of shape {np.shape(guess.actions)}, "
                f"but this controller needs (stages, inputs) = {shape}"
            )
        if states_shape and guess.states is not None and np.shape(guess.states) != states_shape:
            raise InputError(
                f"the warm start proposed states of shape {np.shape(guess.states)}, "
                f"but this controller needs (stages + 1, states) = {states_shape}"
            )
    return guesses


def is_finite(guess: Guess) -> bool:
    """Tell whether a guess is free of NaN and infinity."""
    arrays = [guess.actions] if guess.states is None else [guess.actions, guess.states]
    return all(np.isfinite(array).all() for array in arrays)
