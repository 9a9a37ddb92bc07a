"""What one warm start achieved on a set of problems."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.robots.algebra import Array

__all__ = ["Trial"]

SOLVED_WITHIN = 0.25
"""A problem is solved by a plan that costs at most this much more than the best one known."""


@dataclass(frozen=True)
class Trial:
    """Results on n problems. Column i is after i iterations on every guess; 0 is before any.

    Attributes:
        cost: (n, iterations + 1) the lowest so far. It is infinite without a usable guess.
        seconds: (n, iterations + 1) the CPU time so far: the start's, and all guesses' solves.
        best_cost: (n,) the lowest that is known.
        guessed: (n, guesses, N + 1, d) each guess's positions in m; NaN where there was none.
        refined: The same for the lowest-cost plan that each guess led to.
        guess_cost: (n, guesses) that plan's cost.
    """

    cost: Array
    seconds: Array
    best_cost: Array
    guessed: Array
    refined: Array
    guess_cost: Array

    @property
    def excess(self) -> Array:
        """(n, iterations + 1) the cost above the best known. It may be negative."""
        return self.cost - self.best_cost[:, None]

    @property
    def solved(self) -> NDArray[np.bool_]:
        """(n, iterations + 1) whether the excess cost is at most 0.25."""
        return self.excess <= SOLVED_WITHIN

    def excess_within(self, seconds: float) -> Array:
        """Return (n,) the excess cost after the last iteration that ends within this CPU time."""
        return np.where(self.seconds <= seconds, self.excess, np.inf).min(axis=1)

    def __repr__(self) -> str:
        shares = ", ".join(f"{share:.0%}" for share in self.solved.mean(axis=0))
        return f"Trial({len(self.cost)} problems; solved, from the guess on: {shares})"
