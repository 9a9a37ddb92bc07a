"""The arrays and operations that a Gauss-Newton iteration is made of."""

from abc import ABC, abstractmethod

import numpy as np

from mpcnav_gym.ocp.derivatives import constraint_sparsity, padded
from mpcnav_gym.ocp.problem import Problem


class Workspace(ABC):
    """One trajectory, its local model and a step from it. Arrays have a row per stage.

    Attributes:
        point: The current trajectory.
        trial, outputs, violations: The last simulation's trajectory and outputs, and its largest
            violation of any constraint and of a hard one.
        transition, hessian, gradient, values, jacobian: The local model (see `stage_derivative`).
        entry_rows, entry_columns: Where the entries of `jacobian` lie.
        step, multipliers: The solution of the local QP.
        gains: (N, inputs, states) feedback that holds a simulation near that solution.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.entry_columns, self.entry_rows = map(
            np.array, constraint_sparsity(problem).get_triplet()
        )
        stages, rows = problem.penalty.shape
        size = problem.states + problem.inputs
        self.point, self.trial = np.zeros((2, stages, size))
        self.outputs = np.zeros((stages, problem.outputs))
        self.violations = np.zeros(2)
        self.transition = np.zeros((stages, problem.states, padded(size)))
        self.hessian = np.zeros((stages, size, padded(size)))
        self.gradient, self.step = np.zeros((2, stages, padded(size)))
        self.values, self.multipliers = np.zeros((2, stages, rows))
        self.jacobian = np.zeros((stages, len(self.entry_rows)))
        self.gains = np.zeros((problem.horizon, problem.inputs, problem.states))

    @abstractmethod
    def simulate(self, length: float, feedback: bool) -> float:
        """Roll out the actions of `point + length · step` into `trial`, and return the cost."""

    @abstractmethod
    def linearise(self) -> None:
        """Fill in the local model at `point`; `multipliers` weigh the curvature."""

    @abstractmethod
    def regulate(self, damping: float) -> None:
        """Set `gains` to the LQR of the local model, with `damping` added for each action."""

    @abstractmethod
    def solve_qp(self, damping: float, tolerance: float) -> float:
        """Solve the local QP to `tolerance` in the actions, warm-started from `multipliers`.

        Returns:
            The fall in cost that the local model promises, or NaN if the QP solver failed.
        """
