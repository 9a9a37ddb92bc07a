"""The controllers of Tarantos, Belvedere and Oriolo (2024), on the ground and in the air."""

from typing import Any, ClassVar

from pydantic import NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.default_options import default_options
from mpcnav_gym.controllers.mpc import MPC, MPCOptions
from mpcnav_gym.controllers.terms.avoidable import AvoidableCollision
from mpcnav_gym.controllers.terms.base import Margin, Term
from mpcnav_gym.controllers.terms.distance import KeepDistance
from mpcnav_gym.controllers.terms.goal import GoalCost, GoalWeights
from mpcnav_gym.controllers.terms.limits import StateLimits
from mpcnav_gym.controllers.terms.vortex import VortexField, VortexOptions
from mpcnav_gym.world.task import Task

__all__ = ["DynamicsAwareMPC", "DynamicsAwareOptions"]


class RegulatorOptions(MPCOptions, GoalWeights):
    """The options that `blind`, `db` and `da` share."""

    caution: NonNegativeFloat = 0.0
    """The margin grows by what an obstacle travels in this time, in s."""
    overrun: NonNegativeFloat = 0.0
    """It also grows by what the robot travels in this time, in s, which leaves room to brake."""
    penalty: PositiveFloat = 1e4
    """The cost of violating a collision constraint by 1 m for one stage."""
    limit_penalty: PositiveFloat = 1e5
    """The cost of exceeding a state limit by its own size for one stage."""


class DynamicsAwareOptions(RegulatorOptions):
    """The options of `da`."""

    steepness: PositiveFloat = 20.0
    """κ: how sharply the constraint activates as an obstacle comes onto a collision course."""
    offset: NonNegativeFloat = 0.05
    """d_r: the height of a flying robot's reference point above its centre, in m."""


class VortexMPCOptions(DynamicsAwareOptions, VortexOptions):
    """The options of `da-v`."""


_UNDERSIDE_MARGIN = 0.01
"""The least clearance of a flying robot's underside, in m."""
_PARKING = {"margin": 0.02, "velocity_weight": 0.0, "effort_weight": 1e-3}
_SHARED: dict[str, dict[str, Any]] = {
    # The margin gives the paper's radius of 0.34 m. A wider one closes more gaps between static
    # obstacles, and a horizon of one second stalls in front of those.
    "diff-drive": {
        "margin": 0.005,
        "caution": 0.3,
        "overrun": 0.04,
        "effort_weight": 0.05,
        "terminal_factor": 60.0,
        "penalty": 3e3,
    },
    "omnidirectional": _PARKING | {"horizon": 10},
    # A quadratic cost parks a unicycle only if the horizon holds the whole manoeuvre.
    "unicycle": _PARKING | {"horizon": 32, "heading_weight": 3e-3, "terminal_factor": 100.0},
    # A lower weight on the torques makes the drone tumble once its motors lag, and a higher one on
    # the thrust lets a heavier drone sink.
    "crazyflie": {
        "horizon": 25,
        "effort_weight": 20.0,
        "effort_factors": (0.15, 1.0, 1.0, 1.0),
        "terminal_factor": 20.0,
        "penalty": 1e3,
        "limit_penalty": 1e3,
    },
}


def _margin(options: RegulatorOptions) -> Margin:
    return Margin(options.margin, options.caution, options.overrun)


class GoalMPC(MPC[Any]):
    """Regulates to the goal within the robot's limits. Subclasses add collision avoidance."""

    options_type = RegulatorOptions
    tunings: ClassVar[dict[str, dict[str, Any]]] = {"*": {"horizon": 32}} | _SHARED
    hand_tuned = (*_SHARED, "compact")  # The options' own defaults suit `compact`.
    translatable = True

    @classmethod
    def derived_defaults(cls, task: Task) -> dict[str, Any]:
        if task.robot.dimension != 2:
            return {}
        return default_options(task) | {"caution": 0.3, "overrun": 0.04, "effort_weight": 0.05}

    def terms(self) -> list[Term]:
        task, chosen = self.task, self.options
        return [GoalCost(task, chosen), StateLimits(task, chosen.limit_penalty)]


class BlindMPC(GoalMPC):
    """Heads for the goal, and ignores obstacles."""

    avoids_obstacles = False


class DistanceBasedMPC(GoalMPC):
    """Keeps its distance from the nearest obstacles at every stage, in our tuning."""

    def terms(self) -> list[Term]:
        robot, chosen = self.task.robot, self.options
        distance = KeepDistance(robot, chosen.obstacles, _margin(chosen), chosen.penalty)
        return [*super().terms(), distance]


class DynamicsAwareMPC(GoalMPC):
    """Stays able to brake for every near obstacle on a collision course, in our tuning."""

    options_type = DynamicsAwareOptions
    tunings: ClassVar[dict[str, dict[str, Any]]] = _SHARED | {
        "*": {"horizon": 30},
        # A softer gate is only half open head-on, so it overestimates the robot's braking.
        "diff-drive": _SHARED["diff-drive"] | {"steepness": 15.0},
    }
    revision = 2

    def terms(self) -> list[Term]:
        robot, chosen, margin = self.task.robot, self.options, _margin(self.options)
        if robot.dimension == 3:
            # Distances are measured from the reference point, and the body reaches below it.
            margin = margin._replace(fixed=max(margin.fixed, chosen.offset + _UNDERSIDE_MARGIN))
        gate = chosen.steepness, chosen.offset
        avoidable = AvoidableCollision(robot, chosen.obstacles, margin, chosen.penalty, *gate)
        return [*super().terms(), avoidable]


class VortexMPC(DynamicsAwareMPC):
    """`da` with a vortex field, to pass the most critical obstacle instead of waiting for it."""

    options_type = VortexMPCOptions
    # With the paper's values the field is seldom on, and too weak against a far goal's cost.
    tunings: ClassVar[dict[str, dict[str, Any]]] = DynamicsAwareMPC.tunings | {
        "diff-drive": DynamicsAwareMPC.tunings["diff-drive"]
        | {"vortex_weight": 1.0, "vortex_threshold": 0.04}
    }

    @classmethod
    def derived_defaults(cls, task: Task) -> dict[str, Any]:
        derived, speed = super().derived_defaults(task), task.robot.v_max
        # Relative to the top speed and the goal cost, the field is as on the paper's robot.
        field = {"vortex_speed": 2.5 * speed, "vortex_weight": round(1.2 / speed, 2)}
        return derived and derived | field | {"vortex_threshold": 0.04}

    def terms(self) -> list[Term]:
        *others, avoidable = super().terms()
        assert isinstance(avoidable, AvoidableCollision)
        vortex = VortexField(avoidable, self.options, self.options.terminal_factor)
        return [*others, avoidable, vortex]


_AS_PUBLISHED = {"caution": 0.0, "overrun": 0.0, "stops": False}
"""A fixed margin, and no emergency braking."""


def _as_published(tunings: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    # The paper's sphere lies about the reference point. With this margin it encloses the drone.
    flying = tunings["crazyflie"] | {"margin": DynamicsAwareOptions().offset + _UNDERSIDE_MARGIN}
    return {
        robot: tuning | _AS_PUBLISHED for robot, tuning in (tunings | {"crazyflie": flying}).items()
    }


class _Published(GoalMPC):
    @classmethod
    def derived_defaults(cls, task: Task) -> dict[str, Any]:
        return super().derived_defaults(task) | _AS_PUBLISHED | {"obstacles": 5}


class PaperDistanceBasedMPC(_Published, DistanceBasedMPC):
    """The paper's DB: the bounding circles keep a fixed distance at every stage."""

    tunings: ClassVar[dict[str, dict[str, Any]]] = _as_published(DistanceBasedMPC.tunings)


class PaperDynamicsAwareMPC(_Published, DynamicsAwareMPC):
    """The paper's DA: the robot stays able to brake short of a fixed distance."""

    tunings: ClassVar[dict[str, dict[str, Any]]] = _as_published(DynamicsAwareMPC.tunings)


class PaperVortexMPC(VortexMPC):
    """The paper's DA-V: its DA, and a vortex field with the paper's values."""

    tunings: ClassVar[dict[str, dict[str, Any]]] = PaperDynamicsAwareMPC.tunings

    @classmethod
    def derived_defaults(cls, task: Task) -> dict[str, Any]:
        return PaperDynamicsAwareMPC.derived_defaults(task)
