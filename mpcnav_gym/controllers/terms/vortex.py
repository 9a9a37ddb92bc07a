"""The vortex field of Tarantos, Belvedere and Oriolo (2024), §8.1."""

from collections.abc import Iterator

import casadi as ca
import numpy as np
from pydantic import NonNegativeFloat

from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.avoidable import AvoidableCollision, Braking
from mpcnav_gym.controllers.terms.base import Term, smooth_norm
from mpcnav_gym.ocp.interpreted import BoundFunction
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Cost, Stage, column
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array


class VortexOptions(Options):
    """The field and its cost."""

    vortex_speed: NonNegativeFloat = 3.0
    """μ, in m/s."""
    vortex_weight: NonNegativeFloat = 0.1
    """S, per (m/s)² of difference from the field."""
    vortex_threshold: NonNegativeFloat = 0.25
    """τ̄: the field acts once braking takes this share of an input's whole range."""


class VortexField(Term):
    """Draws the robot's velocity toward a flow around the obstacle that is hardest to brake for.

    It reads the obstacles that `constraint` wrote into the problem, so list it after that term.
    """

    def __init__(
        self, constraint: AvoidableCollision, options: VortexOptions, terminal_factor: float
    ) -> None:
        self.constraint, self.options, self.terminal_factor = constraint, options, terminal_factor

    def build(self, stage: Stage) -> Iterator[Cost]:
        constraint, dimension = self.constraint, self.constraint.robot.dimension
        braking = Braking(constraint.robot, stage.state, constraint.steepness, constraint.offset)
        urgencies = []
        for obstacle in constraint.obstacles(stage):
            clearance, demand = braking.demand(obstacle)
            urgencies.append(ca.mmax(ca.fabs(demand)) / ca.fmax(clearance, 1e-3) / 2)
        self._inputs = ["obstacle_positions", "obstacle_velocities", constraint.reaches]
        symbols = [stage.state, *(stage.parameters[name][0] for name in self._inputs)]
        self._urgencies = BoundFunction(ca.Function("urgencies", symbols, [column(urgencies)]))

        # A unit axis turns the field on, and a zero axis turns it off.
        axis = stage.parameter("vortex_axis", 3)
        outward = braking.point - stage.parameter("vortex_center", dimension)
        outward = ca.vertcat(outward, ca.SX(3 - dimension, 1)) / smooth_norm(outward, 0.1)
        flow = self.options.vortex_speed * ca.cross(axis, outward)[:dimension]
        weight = self.options.vortex_weight
        yield Cost(ca.sumsqr(axis) * braking.velocity - flow, weight, self.terminal_factor * weight)

    def update(self, problem: Problem, situation: Situation) -> None:
        values = problem.parameters
        values["vortex_axis"][:] = 0.0
        if situation.shifted is None or situation.shifted.states is None:
            return
        [urgencies] = self._urgencies(situation.state, *(values[name][0] for name in self._inputs))
        slot = urgencies.argmax()
        if not urgencies[slot] >= self.options.vortex_threshold:  # Eq. 21
            return
        path, planned = values["obstacle_positions"][:, slot], situation.shifted.states
        center = self.constraint.robot.center
        start = np.array(center(planned[0]))
        displacement, ahead = center(planned[-1]) - start, path[-2] - start
        if ahead @ displacement > ahead @ ahead:  # Eq. 22: the last plan already gets past.
            return
        values["vortex_center"][:] = path
        values["vortex_axis"][:] = turning_axis(displacement, path[0] - start)


def turning_axis(displacement: Array, toward: Array) -> Array:
    """Return the unit axis (3,) about which a motion already passes an obstacle (eq. 20).

    Both arguments are (d,). In the plane, +z is counter-clockwise. Head-on, the axis is +z.
    """
    (a, b, c), (x, y, z) = ([*vector.tolist(), 0.0][:3] for vector in (displacement, toward))
    axis = np.array([b * z - c * y, c * x - a * z, a * y - b * x])
    size = np.sqrt(axis @ axis)
    return axis / size if size > 1e-12 else np.array([0.0, 0.0, 1.0])
