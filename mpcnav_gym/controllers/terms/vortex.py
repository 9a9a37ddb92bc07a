"""The vortex field of Tarantos, Belvedere and Oriolo (2024), §8.1."""

from collections.abc import Iterator

import casadi as ca
from pydantic import NonNegativeFloat

from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.avoidable import AvoidableCollision, Braking
from mpcnav_gym.controllers.terms.base import Term, smooth_norm
from mpcnav_gym.native.casadi_functions import BoundFunction
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Cost, Stage, column
from mpcnav_gym.options import Options


class VortexOptions(Options):
    """The field and its cost."""

    vortex_speed: NonNegativeFloat = 3.0
    """μ, in m/s."""
    vortex_weight: NonNegativeFloat = 0.1
    """S, per (m/s)² of difference from the field."""
    vortex_threshold: NonNegativeFloat = 0.25
    """τ̄: the field acts once braking takes this fraction of an input's whole range."""


class VortexField(Term):
    """A cost on the velocity's difference from a flow around the obstacle hardest to brake for.

    It reads the obstacles that `constraint` wrote into the problem, so list it after that term.
    """

    def __init__(
        self, constraint: AvoidableCollision, options: VortexOptions, terminal_factor: float
    ) -> None:
        self.constraint, self.options, self.terminal_factor = constraint, options, terminal_factor

    def build(self, stage: Stage) -> Iterator[Cost]:
        constraint, dimension = self.constraint, self.constraint.robot.dimension
        braking = Braking(constraint.robot, stage, constraint.steepness, constraint.offset)
        self._choose = BoundFunction(self._choice(stage, braking))

        # A unit axis turns the field on, and a zero axis turns it off.
        axis = stage.parameter("vortex_axis", 3)
        outward = braking.point - stage.parameter("vortex_center", dimension)
        outward = ca.vertcat(outward, ca.SX(3 - dimension, 1)) / smooth_norm(outward, 0.1)
        flow = self.options.vortex_speed * ca.cross(axis, outward)[:dimension]
        weight = self.options.vortex_weight
        yield Cost(ca.sumsqr(axis) * braking.velocity - flow, weight, self.terminal_factor * weight)

    def update(self, problem: Problem, situation: Situation) -> None:
        values, shifted = problem.parameters, situation.shifted
        if shifted is None or shifted.states is None:
            values["vortex_axis"][:] = 0.0
            return
        paths = values["obstacle_positions"]
        axis, slot = self._choose(
            situation.state,
            shifted.states[-1],
            paths[0],
            paths[-2],
            values["obstacle_velocities"][0],
            values[self.constraint.reaches][0],
            situation.observation.last_actions[0],
            situation.times[1:2],
        )
        values["vortex_axis"][:] = axis
        values["vortex_center"][:] = paths[:, int(slot[0])]

    def _choice(self, stage: Stage, braking: Braking) -> ca.Function:
        """Return the function that gives the field's axis, and the slot of its obstacle.

        It takes the state, the last plan's final state, the obstacles' positions at stages 0 and
        N − 1, their velocities and their reaches, the last action and the first stage's length.
        """
        robot, obstacles = self.constraint.robot, self.constraint.obstacles(stage)
        end = ca.SX.sym("end", stage.state.numel())
        later = ca.SX.sym("later", robot.dimension, len(obstacles))
        worst = ca.SX.zeros(2 + 2 * robot.dimension)
        for slot, obstacle in enumerate(obstacles):
            clearance, demand = braking.demand(obstacle)
            urgency = ca.mmax(ca.fabs(demand)) / ca.fmax(clearance, 1e-3) / 2
            candidate = ca.vertcat(urgency, slot, obstacle.position, later[:, slot])
            worst = ca.if_else(urgency > worst[0], candidate, worst)

        start = column(robot.center(stage.state))
        displacement = column(robot.center(end)) - start
        toward, ahead = (place - start for place in ca.vertsplit(worst[2:], robot.dimension))
        critical = worst[0] >= self.options.vortex_threshold  # Eq. 21
        not_past = ca.dot(ahead, displacement) <= ca.sumsqr(ahead)  # Eq. 22
        axis = critical * not_past * turning_axis(displacement, toward)
        positions, velocities, reaches = (
            ca.vertcat(*part) for part in zip(*obstacles, strict=True)
        )
        arguments = [stage.state, end, positions, ca.vec(later), velocities, reaches]
        arguments += [stage.action, stage.dt]
        return ca.Function("choice", arguments, [axis, worst[1]], {"cse": True})


def turning_axis(displacement: ca.SX, toward: ca.SX) -> ca.SX:
    """Return the unit axis (3,) about which a motion already passes an obstacle (eq. 20).

    Both arguments are (d,). In the plane, +z is counter-clockwise. Head-on, the axis is +z.
    """
    axis = ca.cross(*(ca.vertcat(vector, 0)[:3] for vector in (displacement, toward)))
    size = ca.norm_2(axis)
    return ca.if_else(size > 1e-12, axis / ca.fmax(size, 1e-12), ca.DM([0, 0, 1]))
