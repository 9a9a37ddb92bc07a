"""The dynamics-aware collision constraint of Tarantos, Belvedere and Oriolo (2024), §4."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.terms.base import (
    Margin,
    ObstacleSymbols,
    ObstacleTerm,
    robot_inputs,
    smooth_norm,
)
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.terms import Constraint, Stage, column
from mpcnav_gym.robots.algebra import Scalar
from mpcnav_gym.robots.base import Robot

_SLOW = 0.05
"""Relative speeds below this have no definite direction, in m/s."""
_CONE_SMOOTHING = 0.02
"""Rounds off the collision cone's root where the clearance reaches zero, in m."""


class Braking:
    """The action that stops short of an obstacle, for a point y whose acceleration is controlled.

    The paper's J M⁻¹ E and its drift terms come from differentiating y twice along the model, so
    this holds for any robot whose inputs accelerate y in every direction. Those of most ground
    robots do not: they set a speed, or cannot push sideways. Such a robot is taken to slow its
    approach at its `agility.braking`, once its `agility.lag` has passed.

    Args:
        stage: The results are in its symbols. A velocity input is held for its duration.
        steepness: κ of the gate.
        offset: d_r, the height of y above the centre, in m.
    """

    def __init__(self, robot: Robot, stage: Stage, steepness: float, offset: float) -> None:
        state, action = stage.state, stage.action
        rate = column(robot.dynamics(state, robot_inputs(robot, action)))
        self.steepness = steepness
        self.point = column(robot.point_above(state, offset))
        self.velocity = ca.jtimes(self.point, state, rate)
        acceleration = ca.jtimes(self.velocity, state, rate)
        effect = ca.jacobian(acceleration, action)
        useful = sorted(set(effect.sparsity().get_col()))
        is_kinematic = ca.depends_on(self.velocity, action)
        self._stop: tuple[float, Scalar] | None = None  # A deceleration, and the time before it.
        if not is_kinematic and _has_full_rank(effect[:, useful], robot, state, action):
            self.drift = ca.substitute(acceleration, action, ca.SX.zeros(action.numel()))
            self.inverse = ca.pinv(effect[:, useful])
        elif robot.dimension == 2:
            self._stop = robot.agility.braking, stage.dt if is_kinematic else robot.agility.lag
        else:
            raise InputError(
                "the dynamics-aware constraint needs inputs that accelerate the robot in every "
                f"direction, which those of {robot.name!r} don't; use 'db' or 'guided'"
            )

    def demand(self, obstacle: ObstacleSymbols) -> tuple[ca.SX, ca.SX]:
        """Return the clearance γ in m, and γ times the braking action u_b (eqs. 7 and 14 to 17).

        The product stays finite at zero clearance, where u_b itself is singular.
        """
        offset, velocity = obstacle.position - self.point, self.velocity - obstacle.velocity
        distance = smooth_norm(offset)
        normal, clearance = offset / distance, distance - obstacle.reach
        closing = ca.dot(normal, velocity)
        outside = (clearance + ca.sqrt(clearance**2 + _CONE_SMOOTHING**2)) / 2
        cone = ca.sqrt(outside * (outside + 2 * obstacle.reach)) / (outside + obstacle.reach)
        danger = closing / smooth_norm(velocity, _SLOW) - cone
        gate = (1 + ca.tanh(self.steepness * danger / 2)) / 2
        if self._stop is not None:
            braking, lag = self._stop
            approach = (closing + smooth_norm(closing, _SLOW)) / 2
            return clearance, gate * approach * (approach / (2 * braking) + lag)
        return clearance, gate * (self.inverse @ (-normal * closing**2 / 2 - outside * self.drift))


def _has_full_rank(effect: ca.SX, robot: Robot, state: ca.SX, action: ca.SX) -> bool:
    """Tell whether the inputs' effect (d, n) is linear, and has full rank even at rest."""
    if effect.size2() < effect.size1() or ca.depends_on(effect, action):
        return False
    rest = ca.SX(robot.state_at_rest(np.zeros(robot.dimension), 0.0))
    at_rest = ca.evalf(ca.substitute(effect, state, rest)).full()
    return bool(np.isfinite(at_rest).all() and np.linalg.matrix_rank(at_rest) == effect.size1())


class AvoidableCollision(ObstacleTerm):
    """The action that would stop the robot short of each dangerous obstacle is within its limits.

    −1 ≤ u_b ≤ 1 is stated as −γ ≤ γ u_b ≤ γ. That is the same wherever the clearance γ is
    positive, and inside the margin it pushes outward. `penalty` is per m and stage.
    """

    def __init__(
        self,
        robot: Robot,
        count: int,
        margin: Margin | float,
        penalty: float,
        steepness: float,
        offset: float,
    ) -> None:
        super().__init__(robot, count, margin)
        self.penalty, self.steepness, self.offset = penalty, steepness, offset

    def build(self, stage: Stage) -> Iterator[Constraint]:
        braking = Braking(self.robot, stage, self.steepness, self.offset)
        rows = []
        for obstacle in self.obstacles(stage):
            clearance, demand = braking.demand(obstacle)
            rows += [clearance - demand, clearance + demand]
        yield Constraint(rows, lower=0.0, penalty=self.penalty, name="obstacles")
