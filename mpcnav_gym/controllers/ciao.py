"""CIAO-NMPC: Algorithm 3 of Schoels, Palmieri, Arras and Diehl (2020)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.mpc import MPC, MPCOptions
from mpcnav_gym.controllers.planner import MAX_HORIZON
from mpcnav_gym.controllers.planning.ball_growth import BallGrower
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.routes.astar.planner import prepare
from mpcnav_gym.controllers.routes.route_replanner import RouteReplanner
from mpcnav_gym.controllers.routes.timed_route import TimedRoute, braking, passages
from mpcnav_gym.controllers.safety.wall_priority import Stages, WallPriority
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.ball_alternatives import (
    ActualDistance,
    LinearisedDistance,
    LogBarrier,
)
from mpcnav_gym.controllers.terms.clearance import Clearance, motion_bounds
from mpcnav_gym.controllers.terms.free_balls import inside_balls
from mpcnav_gym.controllers.terms.limits import StateLimits
from mpcnav_gym.controllers.terms.tracking import FullStop, Reference, Tracking, TrackingWeights
from mpcnav_gym.ocp.solution import Guess, Solution
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.free_space import Balls, FreeSpace, enclosure
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

_SHORTEST_STAGE = 0.08
"""On average, in s. At a shorter control time step stages grow, to leave time for a stop."""
_GRID_TOLERANCE = 0.004
"""Of a ball's maximisation, in m. It is below `reserve`, so a plan stays in its new balls."""
_BLOCKED = 0.5
"""A seed with less than this fraction of its required clearance counts as blocked."""


class CiaoOptions(MPCOptions, TrackingWeights):
    horizon: int = Field(default=50, ge=1, le=MAX_HORIZON)
    predictor: Any = "static"
    formulation: Literal["ciao", "actual", "linear", "log-barrier"] = "ciao"
    """How the distance to obstacles enters the problem."""
    region: Literal["ball", "polygon"] | None = None
    """How a free ball is constrained. By default `rti` and `sqp` use an inscribed polygon."""
    wall_margin: NonNegativeFloat = 0.01
    """The clearance to keep from walls and the floor, in m. `margin` is that from obstacles."""
    reserve: NonNegativeFloat = 0.015
    """Extra clearance beyond both margins, for the error of a linearised step, in m."""
    margin_speed: Literal["planned", "top"] = "planned"
    """The speed that the margin between stages allows for: each stage's own, or the paper's v̄."""
    safeguards: bool = True
    """Our additions for crowds: slack at walls costs more, and global paths pass behind people."""
    largest_ball: PositiveFloat = 3.0
    """d̄, the bound on a ball's radius, in m."""
    speed: PositiveFloat | None = None
    """The reference's highest speed, in m/s. By default, the robot's."""
    lookahead: PositiveFloat = 1.5
    """How far the reference may run beyond the end of the last plan, in m."""
    repairs: int = Field(default=2, ge=0, le=100)
    """Extra `rti` iterations allowed when the new plan leaves the balls and the shifted did not."""
    penalty: PositiveFloat = 300.0
    """μ: the cost of a slack of 1 m at one stage."""
    limit_penalty: PositiveFloat = 300.0
    """The cost of exceeding a state limit by its own size, or of a final speed of 1 m/s."""
    barrier_weight: PositiveFloat = 0.05
    """The weight of the `log-barrier` formulation."""


@dataclass(slots=True)
class Corridor(Situation):
    """A situation with the free balls around the last plan.

    Attributes:
        space: The free space at each stage, with obstacles enlarged by `margin − wall_margin`.
        seeds: (N + 1, d) the positions that the balls grew from, in m.
    """

    space: FreeSpace
    seeds: Array
    balls: Balls
    reference: Reference


class FreeBallMPC(MPC[CiaoOptions]):
    """Tracks a global path, with each stage inside a ball of free space, and ends at rest.

    `last_solve.violation` is how far the plan leaves the exact balls, in m: zero without slack.
    """

    options_type = CiaoOptions
    tunings: ClassVar = {name: {"margin": 0.02} for name in ("omnidirectional", "unicycle")}
    hand_tuned = (*tunings, "diff-drive", "compact", "crazyflie", "crazyflie-attitude", "astrobee")
    uses_map = True
    revision = 2

    @classmethod
    def derived_defaults(cls, task: Task) -> Mapping[str, Any]:
        size, turning = scales(task.robot), task.robot.agility.turning_radius
        defaults = {
            "margin": min(0.2, 2 / 3 * size.radius),
            # A plan ends at rest, so it needs time to speed up, to drive and to stop.
            "duration": 3 * size.stop_time or None,
            "lookahead": max(1.5, 3 * size.radius),
            "largest_ball": max(3.0, 2 * size.stop_distance),
        }
        if turning:
            # A reference round a corner steers a car toward the wall, where it cannot turn.
            defaults |= {"lookahead": turning, "heading_weight": 0.6}
        return defaults

    def __init__(self, task: Task, **options: Any) -> None:
        tuned = self.tuned_options(task, **options)
        if task.dt < _SHORTEST_STAGE and tuned.horizon > 1:
            least = tuned.horizon * _SHORTEST_STAGE
            options.setdefault("duration", max(least, tuned.duration or 0.0))
        super().__init__(task, **options)
        robot, times = task.robot, self.problem.times
        self._clearance.set_up(self.problem)
        self._grower = BallGrower(task.map, enclosure(task), len(times), robot.dimension)
        largest = self.options.largest_ball + self._clearance.least
        among_walls = np.empty((len(times), 0, 2)), np.empty(0), largest, _GRID_TOLERANCE
        self._walls = WallPriority(
            self.problem, self._clearance, lambda seeds: self._grower.maximise(seeds, *among_walls)
        )
        self._speed = min(self.options.speed or robot.v_max, robot.v_max)
        # The reference comes to rest by the last stage, as the plan must.
        self._speed_factors = np.minimum((times[-1] - times) * braking(robot) / self._speed, 1)
        mean_factors = (self._speed_factors[1:] + self._speed_factors[:-1]) / 2
        self._delays = np.append(0.0, np.cumsum(mean_factors * self.problem.steps))
        self._neutral = robot.to_action(robot.neutral_input)
        self._route_clearance = self._clearance.least + self.options.reserve
        top = self.options.margin_speed == "top"
        keeps_speed_margin = top or robot.name not in self.hand_tuned
        if keeps_speed_margin and (bound := motion_bounds(robot, top).speed):
            # Slowing down then shrinks no margin, so the global path must keep all of it.
            self._route_clearance += bound * self.problem.steps.max() / 2
        if robot.dimension == 2:
            prepare(task, passages(self._route_clearance))

    def terms(self) -> list[Any]:
        robot, chosen = self.task.robot, self.options
        self._tracking = Tracking(robot, chosen, chosen.horizon)
        self._clearance = self._clearance_term()
        return [
            self._tracking,
            self._clearance,
            StateLimits(self.task.replace(floor=None), chosen.limit_penalty),
            FullStop(robot, chosen.horizon, chosen.limit_penalty),
        ]

    def perceive(self, observation: Observation, memory: Memory) -> Corridor:
        """Add the balls around the last plan (Algorithm 1, lines 2 and 3), and the reference."""
        now, chosen = super().perceive(observation, memory), self.options
        position = np.array(self.task.robot.center(now.state))
        if now.shifted is None or now.shifted.states is None:
            seeds = np.tile(position, (len(now.times), 1))
        else:
            self._stay_at_rest(now.shifted, observation.time, memory)
            seeds = np.column_stack(self.task.robot.center(now.shifted.states.T))
            seeds[0] = position
            if "route" in memory and memory["route"].was_diverted:
                # Local steps cannot move a plan from in front of a person to behind them.
                stop = self._stopping_stage(now.state)
                seeds[stop:] = seeds[stop]
        radii = now.forecast.obstacles.radii + (chosen.margin - chosen.wall_margin)
        if self.task.lidar is not None:
            self._grower.load(now.walls)
        space = FreeSpace(now.walls, now.forecast.positions, radii, self._grower.box)
        balls = self._grow_balls(seeds, now.forecast.positions, radii)
        reference = self._route(now, position, seeds[-1]).reference(
            self._delays, self._speed_factors
        )
        known = {field.name: getattr(now, field.name) for field in fields(Situation)}
        return Corridor(**known, space=space, seeds=seeds, balls=balls, reference=reference)

    def load(self, situation: Situation) -> None:
        assert isinstance(situation, Corridor)
        self.problem.set_start(situation.state)
        self._tracking.write(self.problem, situation.reference)
        self._clearance.write(self.problem, situation.space, situation.seeds, situation.balls)
        if self.terminal_cost is not None:
            self.terminal_cost.update(self.problem, situation)

    def optimise(self, situation: Situation) -> Solution:
        """Solve eq. 5, and reject a plan outside the exact balls if the shifted one is inside."""
        assert isinstance(situation, Corridor)
        guess = self.guess(situation)
        if self.options.formulation == "ciao":
            solution, slack = self._solve_in_balls(situation, guess)
        else:
            solution = self.solver.solve(guess)
            slack = self._slack(situation, solution)
        if math.isfinite(slack):
            solution.violation = slack
        return solution

    def _solve_in_balls(self, now: Corridor, guess: Guess) -> tuple[Solution, float]:
        """Return the plan and its slack."""
        shifted, chosen, priority = now.shifted, self.options, None
        can_be_cornered = chosen.safeguards and self.task.has_walls and len(now.forecast) > 0
        if can_be_cornered and shifted is not None and shifted.states is not None:
            priority = self._walls.cramped_stages(shifted.states, now.seeds, now.balls)
        solution = self._solve(now, guess, priority)
        slack = self._slack(now, solution)
        if slack == 0:
            return solution, slack
        was_inside = shifted is not None and self._slack(now, self.solver.evaluate(shifted)) == 0
        # Once an obstacle has moved into the plan, more iterations seldom remove the slack.
        if chosen.solver == "rti" and (was_inside or shifted is None):
            for _ in range(chosen.repairs):
                if 0 < slack < math.inf:
                    solution = self._solve_again(now, solution, None)
                    slack = self._slack(now, solution)
        solution.success &= slack == 0 or not was_inside
        if slack > 0 and solution.success and can_be_cornered:
            solution = self._resolve_near_walls(now, solution, priority)
            slack = self._slack(now, solution)
        return solution, slack

    def _resolve_near_walls(
        self, now: Corridor, solution: Solution, priority: Stages | None
    ) -> Solution:
        """Solve once more if the plan is about to violate its margin at a wall."""
        if (more := self._walls.unsafe_stages(solution, self._stopping_stage(now.state))) is None:
            return solution
        again = self._solve_again(now, solution, more if priority is None else more | priority)
        return again if again.success else solution

    def _solve(self, now: Corridor, guess: Guess, priority: Stages | None) -> Solution:
        if priority is None:
            return self.solver.solve(guess)
        with self._walls.prioritising(priority, now.space, now.seeds, now.balls):
            return self.solver.solve(guess)

    def _solve_again(self, now: Corridor, solution: Solution, priority: Stages | None) -> Solution:
        again = self._solve(now, Guess(solution.actions, None, solution.duals), priority)
        again.iterations += solution.iterations
        return again

    def _slack(self, now: Corridor, plan: Solution) -> float:
        """Return how far a plan leaves the exact balls, in m; infinity for a failure."""
        if not plan.success:
            return math.inf
        return max(self._clearance.shortfall(plan, now.space, now.balls), 0.0)

    def _clearance_term(self) -> Clearance:
        chosen = self.options
        settings = self.task.robot, chosen.wall_margin, chosen.reserve, chosen.penalty
        top = chosen.margin_speed == "top"
        if chosen.formulation == "ciao":
            return inside_balls(chosen.region, chosen.solver)(*settings, at_top_speed=top)
        if chosen.formulation == "linear":
            return LinearisedDistance(*settings, at_top_speed=top)
        nearest = chosen.obstacles, self.task.has_walls or self.task.floor is not None
        if chosen.formulation == "actual":
            return ActualDistance(*settings, *nearest, at_top_speed=top)
        return LogBarrier(*settings, *nearest, chosen.barrier_weight, at_top_speed=top)

    def _stay_at_rest(self, shifted: Guess, time: float, memory: Memory) -> None:
        """Beyond the last plan's full stop, put the neutral action in place of its last one."""
        plan, made, _ = memory["plan"]
        beyond = (plan.times[1:] + (time - made - plan.times[-1])) / self.problem.steps
        shifted.actions[:] += np.multiply.outer(beyond.clip(0, 1), self._neutral - plan.actions[-1])

    def _stopping_stage(self, state: Array) -> int:
        """Return the stage by which the robot can have stopped."""
        robot = self.task.robot
        speed = math.hypot(*robot.velocity(state, robot.neutral_input))
        return int(self.problem.times[:-1].searchsorted(speed / braking(robot)))

    def _grow_balls(self, seeds: Array, centers: Array, radii: Array) -> Balls:
        """Return the balls. Seeds from the first blocked one on are moved back to the one before.

        Growing moves a ball away from an obstacle that only grazes the plan. If one lies on the
        plan, the balls before and behind it would lead the plan through it.
        """
        chosen, least = self.options, self._clearance.least
        largest = chosen.largest_ball + least if chosen.formulation == "ciao" else 0.0
        balls = self._grower.maximise(seeds, centers, radii, largest, _GRID_TOLERANCE)
        blocked = balls.seed_distances < _BLOCKED * least
        if largest:
            blocked |= balls.radii < least
        if blocked[1:].any():
            first = int(blocked[1:].argmax())
            seeds[first + 1 :] = seeds[first]
            balls = self._grower.maximise(seeds, centers, radii, largest, _GRID_TOLERANCE)
        return balls

    def _route(self, now: Situation, position: Array, plan_end: Array) -> TimedRoute:
        """Return the global path, and warn if there is none."""
        memory, chosen = now.memory, self.options
        if "route" not in memory:
            margin = chosen.margin - chosen.wall_margin
            memory["route"] = RouteReplanner(
                self._route_clearance, margin, self._speed, chosen.lookahead, chosen.safeguards
            )
        replanner: RouteReplanner = memory["route"]
        route = replanner.update(now, position, plan_end)
        if replanner.failure:
            self.warn_once(memory, replanner.failure)
        return route
