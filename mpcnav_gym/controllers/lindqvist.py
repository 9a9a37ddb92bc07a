"""The controller of Lindqvist et al. (2020) and its two baselines, for the Crazyflie."""

from typing import Any, ClassVar, TypeVar

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.default_options import default_options
from mpcnav_gym.controllers.mpc import MPC, MPCOptions
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Term
from mpcnav_gym.controllers.terms.distance import GrowingDistance
from mpcnav_gym.controllers.terms.limits import StateLimits
from mpcnav_gym.controllers.terms.set_point import RateLimits, SetPointCost
from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

Weights = tuple[NonNegativeFloat, ...]
_MARGIN_TIME = 0.08
"""The paper's margin and safety radius of 0.2 m, as a time at the drone's top speed, in s."""
_EFFORT = 0.05
"""On the ground, the cost of a full-scale input or input change, for 1 per m² of goal distance."""


class SetPointOptions(MPCOptions):
    """The options that `predictive`, `static` and `apf` share, with the paper's values."""

    state_weights: Weights = (5, 5, 30, 3, 3, 3, 8, 8)
    """Q_x, for each entry of the state in its SI unit."""
    input_weights: Weights = (5, 10, 10)
    """Q_u, for each input's distance from hovering."""
    rate_weights: Weights = (5, 12, 12)
    """Q_Δu, for each input's change from one stage to the next."""
    rate_limits: tuple[PositiveFloat | None, ...] | None = (None, 0.08, 0.08)
    """The most that each input may change per time step, in its SI unit. None is no limit."""
    terminal_factor: NonNegativeFloat = 1.0
    """The terminal weights as a multiple of the stage weights."""
    lever: NonNegativeFloat = 0.0
    """Turns a ground robot toward its goal, by a goal cost on a point this far ahead, in m."""
    state_limits: bool = True
    """Keep the robot's own limits, such as its speed, and clear the floor. The paper has none."""
    limit_penalty: PositiveFloat = 1e5
    """The cost of exceeding a state or rate limit by its own size for one stage."""


class PredictiveOptions(SetPointOptions):
    """The options of `predictive` and `static`. `margin` and both radii add up to r_obs."""

    growth: NonNegativeFloat = 0.2
    """The safety radius r_s at the end of the horizon, in m."""
    keep_out: NonNegativeFloat = 0.0
    """The least r_obs, from centre to centre, in m."""
    penalty: PositiveFloat = 1e4
    """The cost of being 1 m inside an obstacle's sphere for one stage."""


class PotentialFieldOptions(SetPointOptions):
    """The options of `apf`."""

    influence: PositiveFloat = 1.0
    """d_s: the distance between centres at which repulsion sets in, in m."""
    between_edges: bool = False
    """If true, distances are those between the bounding circles, and not the centres."""
    repulsion: NonNegativeFloat = 500.0
    """L: how far an obstacle at zero distance would move the set point, in m."""


OptionsT = TypeVar("OptionsT", bound=SetPointOptions)


class SetPointMPC(MPC[OptionsT]):
    """Flies to the goal with smooth inputs. Subclasses add collision avoidance."""

    hand_tuned = ("diff-drive", "compact", "omnidirectional", "unicycle")

    @classmethod
    def derived_defaults(cls, task: Task) -> dict[str, Any]:
        robot = task.robot
        if robot.dimension != 2:
            return {}
        largest = np.abs(robot.input_limits).max(axis=0)
        return default_options(task) | {
            "state_weights": (1.0, 1.0, *[0.0] * (len(robot.state_names) - 2)),
            "input_weights": tuple((_EFFORT / largest**2).tolist()),
            "rate_weights": tuple((_EFFORT / largest**2).tolist()),
            "rate_limits": None,
        }

    def terms(self) -> list[Term]:
        chosen, robot = self.options, self.task.robot
        self._check_sizes()
        limits = chosen.rate_limits or [None] * len(robot.input_names)
        self._rates = RateLimits(robot, limits, self.task.dt, chosen.limit_penalty)
        weights = chosen.state_weights, chosen.input_weights, chosen.rate_weights
        cost = SetPointCost(robot, *weights, chosen.lever, chosen.terminal_factor)
        state_limits = [StateLimits(self.task, chosen.limit_penalty)] if chosen.state_limits else []
        return [cost, self._rates, *state_limits]

    def act(self, observation: Observation, memory: Memory) -> Array:
        action = super().act(observation, memory)
        if self.last_solve is None or not self.last_solve.success:
            return action
        # A penalty method, or a solver stopped early, keeps the rate limits only roughly.
        last, largest = observation.last_actions[0], self._rates.largest
        return np.minimum(np.maximum(action, last - largest), last + largest)

    def _check_sizes(self) -> None:
        robot = self.task.robot
        for option, names in [
            ("state_weights", robot.state_names),
            ("input_weights", robot.input_names),
            ("rate_weights", robot.input_names),
            ("rate_limits", robot.input_names),
        ]:
            values = getattr(self.options, option)
            if values is None or len(values) == len(names):
                continue
            need = f"{option} needs one entry for each of {', '.join(names)}"
            if option in self.given_options:
                raise InputError(f"{need}, not {len(values)}")
            raise InputError(
                "predictive, static and apf are tuned for a Crazyflie with control='attitude'. "
                f"For {robot.name!r} use db with predictor='classifier', or tune them: {need}"
            )


class PredictiveMPC(SetPointMPC[PredictiveOptions]):
    """Stays outside a growing sphere about each obstacle's predicted path."""

    options_type = PredictiveOptions
    tunings: ClassVar = {"*": {"horizon": 40, "predictor": "classifier"}}

    @classmethod
    def derived_defaults(cls, task: Task) -> dict[str, Any]:
        if not (derived := super().derived_defaults(task)):
            return {}
        margin = max(round(_MARGIN_TIME * task.robot.v_max, 3), derived["margin"])
        return derived | {"margin": margin, "growth": margin}

    def terms(self) -> list[Term]:
        robot, chosen = self.task.robot, self.options
        spheres = GrowingDistance(
            robot, chosen.obstacles, chosen.margin, chosen.penalty, chosen.growth, chosen.keep_out
        )
        return [*super().terms(), spheres]


class StaticMPC(PredictiveMPC):
    """`predictive` with obstacles assumed static, spheres of 1 m and no rate limits."""

    tunings: ClassVar = {
        "*": {"horizon": 40, "predictor": "static", "keep_out": 1.0, "rate_limits": None}
    }

    @classmethod
    def derived_defaults(cls, task: Task) -> dict[str, Any]:
        # On the ground obstacles differ too much in size for one sphere, so widen the margin.
        derived = super().derived_defaults(task)
        return derived and derived | {"keep_out": 0.0, "margin": 2 * derived["margin"]}


class PotentialField(SetPointMPC[PotentialFieldOptions]):
    """Aggressively tracks a set point, which near obstacles push away from the goal."""

    options_type = PotentialFieldOptions
    tunings: ClassVar = {
        "*": {
            "horizon": 40,
            "predictor": "static",
            "state_weights": (100, 100, 100, 10, 10, 5, 8, 8),
            "input_weights": (0.1, 1, 1),
            "rate_weights": (0.1, 1, 1),
            "rate_limits": None,
        }
    }

    @classmethod
    def derived_defaults(cls, task: Task) -> dict[str, Any]:
        if not (derived := super().derived_defaults(task)):
            return {}
        del derived["penalty"]  # It has no collision constraint.
        size = scales(task.robot)
        influence = round(max(size.radius + 0.2, 0.75 * size.speed, 2 * size.stop_distance), 2)
        return derived | {"between_edges": True, "influence": influence, "repulsion": 100.0}

    def terms(self) -> list[Term]:
        robot = self.task.robot
        has_defaults = "state_weights" not in self.given_options
        if robot.dimension == 2 and has_defaults and robot.agility.turning_radius:
            raise InputError(
                f"apf pushes its set point in any direction, which {robot.name!r} cannot follow "
                "without room to turn; use 'predictive' or 'guided'"
            )
        return super().terms()

    def perceive(self, observation: Observation, memory: Memory) -> Situation:
        situation, robot = super().perceive(observation, memory), self.task.robot
        away = robot.center(situation.state) - situation.nearby.positions[0]
        distances = np.sqrt((away**2).sum(axis=1))
        radii = situation.nearby.obstacles.radii + robot.footprint.radius
        gaps = distances - radii if self.options.between_edges else distances
        depths = np.maximum(1 - gaps / self.options.influence, 0.0)
        force = self.options.repulsion * depths**2 / np.maximum(distances, 1e-9) @ away
        situation.goal = situation.goal[: robot.dimension] + force
        return situation
