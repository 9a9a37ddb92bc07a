"""The control step shared by reactive methods, which choose a velocity for a disc."""

import math
import time
from abc import abstractmethod
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import NonNegativeFloat

from mpcnav_gym.controllers.delay import DelayCompensator
from mpcnav_gym.controllers.perception.walls import known_walls
from mpcnav_gym.controllers.plan import Plan, SolveRecord
from mpcnav_gym.controllers.policy import Controller, Memory
from mpcnav_gym.controllers.routes.route_link import RouteLink
from mpcnav_gym.controllers.safety.stall_check import has_arrived, lacks_progress
from mpcnav_gym.controllers.safety.stopping import brake
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.controllers.scene.scene import sample
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.reactive.barriers import Barriers, from_box, from_walls
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

_BIAS = np.array([[1.0, 1e-3], [-1e-3, 1.0]])
"""A slight turn to the right, which breaks the deadlock with an obstacle straight ahead."""
_STALLED = "has stalled short of its goal: it plans no detours, and treats the robot as a disc"
_NO_HEADING = "it steers a disc, so it meets the goal's heading only by chance"
_STALL_SPEED, _STALL_TIME = 0.15, 4.0
"""Less than this share of the preferred speed, for this many seconds, is a stall."""
_YIELDING_TIME = 15.0
"""Among dynamic obstacles, a lack of progress is a stall only after this many more seconds."""
_SLOW_STOP_TIME = 0.35
"""A robot that takes longer than this to stop also brakes in a turn of over 45°, in s."""
_PLAN_TIMES = np.array([0.0, 1.0])
"""The times of the plan that pictures show, in s."""


class ReactiveOptions(Options):
    """What `orca` and `social-force` share."""

    margin: NonNegativeFloat = 0.1
    """Added to the radius of the robot's bounding circle when avoiding obstacles, in m."""
    delay: NonNegativeFloat = 0.0
    """The time from an observation until its action takes effect, in s."""


class Agents(NamedTuple):
    """The robot, then the n obstacles, as discs.

    Attributes:
        states: (n + 1, 4) positions in m and velocities in m/s.
        radii: (n + 1,) in m. The robot's includes its margin.
        preferred: (1, 2) the preferred velocity, which leads to the goal.
        walls: Those of the map and the bounds, or None.
    """

    states: Array
    radii: Array
    preferred: Array
    walls: Barriers | None


OptionsT = TypeVar("OptionsT", bound=ReactiveOptions)


class Reactive(Controller[OptionsT]):
    """Heads for the goal, on a map along the global path, and tracks a velocity by `steer`."""

    uses_map = True
    can_fly = False

    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        self.compensate_delay = DelayCompensator(task, self.options.delay)
        self._scales = scales(task.robot)
        self._route = RouteLink(task, 0.05, self.warn_once) if task.has_walls else None

    @abstractmethod
    def velocity(self, agents: Agents) -> Array:
        """Return the velocity (2,) that the robot is to take, in m/s."""

    def act(self, observation: Observation, memory: Memory) -> Array:
        started, robot = time.perf_counter(), self.task.robot
        if self.task.heading_tolerance is not None:
            self.warn_once(memory, _NO_HEADING)
        state = self.compensate_delay(observation)
        with np.errstate(all="ignore"):  # An absurd state is a failed step.
            agents = self._agents(observation, state, memory)
            velocity = self.velocity(agents)
            action = self._track(state, agents.states[0, 2:], velocity)
        if not (success := bool(np.isfinite(action).all())):
            action, velocity = brake(robot, state), np.zeros(2)
            self.failures += 1
        elif self._has_stalled(observation, state, agents, memory):
            self.warn_once(memory, _STALLED)
        moves, states = _PLAN_TIMES[:, None] * velocity, np.tile(state, (2, 1))
        states[:, :2] += moves
        plan = Plan(_PLAN_TIMES, states, action[None], agents.states[0, :2] + moves)
        cost = math.dist(velocity, agents.preferred[0])
        self.last_solve = SolveRecord(success, 1, time.perf_counter() - started, cost, plan)
        return action

    def _track(self, state: Array, present: Array, wanted: Array) -> Array:
        """Return the action that brings the robot's velocity toward the wanted one."""
        robot, speed = self.task.robot, math.hypot(*wanted)
        inputs = robot.steer(state, wanted / max(speed, 1e-9), min(speed, robot.v_max))
        action = np.clip(robot.to_action(np.array(inputs, dtype=float)), -1.0, 1.0)
        present_speed = math.hypot(*present)
        # A sharp turn at speed would take all of the motors' effort, and end in an orbit.
        is_sharp = present @ wanted < 0.7 * present_speed * speed and not robot.agility.sideways
        if is_sharp and present_speed > _SLOW_STOP_TIME * self._scales.braking:
            return (action + brake(robot, state)) / 2
        return action

    def _has_stalled(
        self, observation: Observation, state: Array, now: Agents, memory: Memory
    ) -> bool:
        """Tell whether the robot makes no progress, or barely moves although nothing else does."""
        here = observation.time, now.states[0, :2]
        since, mark = memory.setdefault("mark", here)
        enough = _STALL_SPEED * _STALL_TIME * math.hypot(*now.preferred[0])
        if now.states[1:, 2:].any() or math.dist(mark, here[1]) >= enough:
            since, _ = memory["mark"] = here
        creeps = observation.time > since + _STALL_TIME
        stuck = lacks_progress(self.task, observation, state, memory, self._route is not None)
        if not stuck:
            memory["last progress"] = observation.time
        elif now.states[1:, 2:].any():
            stuck = observation.time > memory["last progress"] + _YIELDING_TIME
        return (creeps or stuck) and not has_arrived(self.task, state, observation.goal)

    def _agents(self, observation: Observation, state: Array, memory: Memory) -> Agents:
        robot, seen, chosen = self.task.robot, observation.obstacles, self.options
        position = np.array(robot.center(state), dtype=float)
        own = [*position, *robot.velocity(state, robot.to_input(observation.last_actions[0]))]
        others = np.hstack([seen.positions + chosen.delay * seen.velocities, seen.velocities])
        radii = np.append(self._scales.radius + chosen.margin, seen.radii)
        preferred = self._to_goal(observation, position, memory)[None]
        return Agents(np.vstack([own, others]), radii, preferred, self._walls(position, memory))

    def _to_goal(self, observation: Observation, position: Array, memory: Memory) -> Array:
        goal, size = observation.goal[:2], self._scales
        distance = math.dist(goal, position)
        along = (goal - position) / max(distance, 1e-9)
        if self._route is not None:
            detours = self._route.update(memory, observation.time, position, goal)[0]
            along = along - sample(detours, position)[1:]
        speed = min(
            size.speed, math.sqrt(size.braking * distance / 2), distance / max(self.task.dt, 0.25)
        )
        return speed / max(math.hypot(*along), 1e-9) * (_BIAS @ along)

    def _walls(self, position: Array, memory: Memory) -> Barriers | None:
        radius, bounds, parts = self._scales.radius, self.task.bounds, []
        if (walls := known_walls(self.task, memory)) is not None:
            spread = max(radius, self._scales.stop_distance)
            parts.append(from_walls(walls, position[None], radius + 0.02, spread))
        if bounds is not None:
            (xmin, ymin), (xmax, ymax) = bounds
            parts.append(from_box((xmin, ymin, xmax, ymax), position[None]))
        if not parts:
            return None
        return Barriers(*(np.hstack(each) for each in zip(*parts, strict=True)))
