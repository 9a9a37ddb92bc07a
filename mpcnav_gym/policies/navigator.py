"""Runs a policy on poses and obstacle lists, in a robot's own loop or another simulator."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike, fspath
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from mpcnav_gym.controllers.estimation.association import stable_ids
from mpcnav_gym.controllers.estimation.kalman import KalmanFilter
from mpcnav_gym.controllers.policy import Controller, Memory
from mpcnav_gym.controllers.safety import stall_check
from mpcnav_gym.controllers.safety.stopping import brake
from mpcnav_gym.errors import InputError
from mpcnav_gym.formats.maps import read_map
from mpcnav_gym.formats.named.public_data import find_file
from mpcnav_gym.formats.named.robot_names import load_robot
from mpcnav_gym.formats.text import FilePath
from mpcnav_gym.policies.building import make_policy
from mpcnav_gym.policies.command_log import CommandLog
from mpcnav_gym.policies.readings import read_goal, read_obstacles, read_state, read_time
from mpcnav_gym.policies.scans import Scan, read_scan
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.contact import gaps_from
from mpcnav_gym.world.lidar import Lidar
from mpcnav_gym.world.mapping.maps import Map
from mpcnav_gym.world.observation import Observation, ObservationLayout
from mpcnav_gym.world.obstacles import Obstacles
from mpcnav_gym.world.task import Task

__all__ = ["Decision"]

Status = Literal["moving", "arrived", "blocked", "failed"]

_PERIODS = {2: 0.05, 3: 0.02}
"""The default period on the ground and in the air, in s."""
_PAUSE, _PAUSE_PERIODS = 1.0, 5
"""After this many seconds and periods without a step, plans and tracks are out of date."""
_HYSTERESIS = 1.25
"""Once it has arrived, the tolerances grow by this factor, so that noise does not restart it."""


@dataclass(frozen=True)
class Decision:
    """The result of one `Navigator.step`.

    Attributes:
        command: (inputs,) in SI units, in the order of `robot.input_names`. Send it whatever the
            status.
        plan: (n, d) the planned positions of the footprint's centre, in m. It has no rows if the
            policy makes no plans, or has none now.
        status: `moving`, `arrived`, `blocked` or `failed`.
        reason: Why it is blocked or has failed; otherwise empty.
    """

    command: Array
    plan: Array
    status: Status
    reason: str = ""


class Navigator:
    """Drives one robot to a goal: call `step` at every tick, and send the command.

    Args:
        robot: A `Robot`, or anything that `robot=` takes: a name, a robot file or a URDF.
        policy: Anything that `make_policy` takes, such as `"da:margin=0.3"`.
        period: The usual time between steps, in s. By default 0.05, or 0.02 in the air.
        v_max: A speed limit in place of the robot's own, in m/s.
        map: The walls: a `Map`, a map file or the name of a public one.
        tolerance: How near the footprint's centre must come to the goal, in m.
        heading_tolerance: If given, goals have a heading, to be met this closely, in rad.
        max_obstacles: The policy observes this many of the nearest obstacles.
        lidar: To navigate by scans alone: a `Lidar`, or its fields.
        **options: Of the policy.

    Attributes:
        robot: The model that the policy plans with.
        task: What the policy was built for.
        policy: With its `last_solve`, if it is an MPC.
    """

    def __init__(
        self,
        robot: Robot | FilePath,
        policy: Any = "guided",
        *,
        period: float | None = None,
        v_max: float | None = None,
        map: Map | FilePath | None = None,
        tolerance: float = 0.2,
        heading_tolerance: float | None = None,
        max_obstacles: int = 16,
        lidar: Lidar | Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self.robot = load_robot(robot)
        if v_max is not None:
            self.robot = self.robot.at_top_speed(v_max)
        if isinstance(map, str | PathLike):
            map = read_map(find_file("map", fspath(map)))
        period = _PERIODS[self.robot.dimension] if period is None else period
        if not 1e-3 <= read_time(period, "period") <= 1.0:
            raise InputError(f"period={period!r} must be from 0.001 to 1, in seconds")
        self.task = Task(
            robot=self.robot,
            dt=period,
            goal_tolerance=tolerance,
            heading_tolerance=heading_tolerance,
            map=map,
            max_obstacles=max_obstacles,
            lidar=Lidar(**lidar) if isinstance(lidar, Mapping) else lidar,
        )
        self.policy = make_policy(policy, self.task, **options)
        self._layout = ObservationLayout(self.task)
        self._no_plan = np.zeros((0, self.robot.dimension))
        has_filter = isinstance(getattr(self.policy, "predictor", None), KalmanFilter)
        self._filter = None if has_filter else KalmanFilter(self.task)
        self.reset()

    def reset(self) -> None:
        """Forget everything, as after the clock or the pose has jumped."""
        self.policy.reset()
        self._time = self._last_call = self._began = -math.inf
        self._last: tuple[Array, Decision] | None = None
        self._scan: Scan | None = None
        self._commands = CommandLog(self.task)
        self._memory: Memory = {}

    def step(
        self,
        time: float,
        pose: ArrayLike,
        velocity: ArrayLike | None,
        goal: ArrayLike,
        obstacles: ArrayLike | Obstacles | None = None,
        *,
        scan: Any = None,
        scan_time: float | None = None,
        scan_pose: ArrayLike | None = None,
    ) -> Decision:
        """Return what to do now. Everything is in SI units, and positions are in one fixed frame.

        Args:
            time: Of the measurements, in s on any clock that does not go back.
            pose: (x, y, yaw) on the ground: the position and the angles in `robot.state_names`.
            velocity: The rest of that state, such as (v, ω). It is ignored if there is none.
            goal: A position, and then a heading if there is a `heading_tolerance`.
            obstacles: Rows of (x, y, radius) or (x, y, vx, vy, radius), in any order and number;
                or `Obstacles`, for ellipses and ids.
            scan: With a `lidar`, a new scan if there is one: (ranges, first angle, increment), or
                an object with `ranges`, `angle_min` and `angle_increment`, as ROS gives it.
            scan_time: When it was taken, if not at `time`.
            scan_pose: Where it was taken, if not at `pose`.

        Raises:
            InputError: An argument is invalid. The navigator is then as it was before.
        """
        now, target = read_time(time), read_goal(self.task, goal)
        state = read_state(self.robot, pose, velocity)
        seen, has_velocities = read_obstacles(obstacles, self.robot.dimension)
        if now < self._time:
            raise InputError(
                f"time ran backward by {self._time - now:.3g} s, to {now!r}; use a steady clock, "
                "or call reset() when it restarts"
            )
        if self.task.lidar is not None and len(seen):
            raise InputError("a navigator with a lidar takes scan=, and no obstacles")
        if scan is not None:
            place = state if scan_pose is None else read_state(self.robot, scan_pose, velocity)
            taken = now if scan_time is None else read_time(scan_time, "scan_time")
            self._scan = read_scan(self.task, scan, place, taken, now, self._scan)
        if now == self._time and self._last and np.array_equal(target, self._last[0]):
            return _copy(self._last[1])
        if self._is_pause(now - self._time):
            self._commands.resume(now, state)
        if self.robot.command_indices:
            state[list(self.robot.command_indices)] = self._commands.last
        if self._has_arrived(state, target) and self.robot.dimension == 2:
            stall_check.reset(self._memory)
            decision = self._stop(state, "arrived")
        elif self.task.lidar and (self._scan is None or self._is_pause(now - self._scan.time)):
            decision = self._stop(state, "failed", "it has no recent scan")
        else:
            named = isinstance(obstacles, Obstacles)
            decision = self._decide(self._observe(now, state, target, seen, named, has_velocities))
        plan = self.policy.last_solve.plan if len(decision.plan) else None
        command = self._commands.send(now, decision.command, state, plan)
        self._time, self._last = now, (target, replace(decision, command=command))
        return _copy(self._last[1])

    def _observe(
        self, now: float, state: Array, goal: Array, seen: Obstacles, named: bool, moving: bool
    ) -> Observation:
        """Return an env's observation. After a pause its time is zero, which restarts a policy."""
        if self._is_pause(now - self._last_call):
            self._began, self._memory = now, {}
        self._last_call, time, memory = now, now - self._began, self._memory
        gaps = gaps_from(self.robot.center(state.tolist()), seen)
        seen = seen[gaps.argsort(kind="stable")[: self.task.max_obstacles]]
        if not named:
            # New ids at every step, so that obstacles are associated by position alone.
            first = memory.get("unnamed", 0)
            seen.ids, memory["unnamed"] = first + np.arange(len(seen)), first + len(seen)
        seen.ids = stable_ids(seen, time, _PAUSE, memory, "ids")
        observation = Observation(state, goal, time, self._commands.actions(now), seen)
        if self._filter is not None and (not moving or "kalman" in memory):
            forecast = self._filter.forecast(observation, np.zeros(1), memory)
            observation.obstacles = forecast.obstacles
        return observation

    def _decide(self, observation: Observation) -> Decision:
        state, memory = observation.state, self._memory
        action, memory["recurrent"] = self.policy.predict(
            self._layout.pack(observation)
            | (self._scan.entries(self._began) if self._scan else {}),
            state=memory.get("recurrent"),
            episode_start=np.array([observation.time == 0]),
            deterministic=True,
        )
        action, solve = np.asarray(action, dtype=float), getattr(self.policy, "last_solve", None)
        if action.shape != self.robot.neutral_input.shape or not np.isfinite(action).all():
            return self._stop(state, "failed", f"the policy's action was {action.tolist()}")
        command, plan = self.robot.to_input(action.clip(-1.0, 1.0)), self._no_plan
        if solve is not None and not solve.success:
            return Decision(command, plan, "failed", "the solver found no plan")
        plan = plan if solve is None else solve.plan.positions
        if self._has_arrived(state, observation.goal):
            stall_check.reset(memory)
            return Decision(command, plan, "arrived")
        reason = self._blocked_reason(observation)
        return Decision(command, plan, "blocked" if reason else "moving", reason)

    def _blocked_reason(self, observation: Observation) -> str:
        """Return why the robot is blocked, or an empty string."""
        routed = getattr(self.policy, "uses_map", False)
        stalled = stall_check.lacks_progress(
            self.task, observation, observation.state, self._memory, routed
        )
        route = self.policy.memory.get("route") if isinstance(self.policy, Controller) else None
        failure = getattr(route, "failure", None)
        return failure or ("it makes no progress" if stalled else "")

    def _has_arrived(self, state: Array, goal: Array) -> bool:
        last = self._last
        stays = last and last[1].status == "arrived" and np.array_equal(goal, last[0])
        return stall_check.has_arrived(self.task, state, goal, _HYSTERESIS if stays else 1.0)

    def _stop(self, state: Array, status: Status, reason: str = "") -> Decision:
        command = self.robot.to_input(brake(self.robot, state))
        return Decision(command, self._no_plan, status, reason)

    def _is_pause(self, seconds: float) -> bool:
        return seconds > max(_PAUSE, _PAUSE_PERIODS * self.task.dt)


def _copy(decision: Decision) -> Decision:
    return replace(decision, command=decision.command.copy(), plan=decision.plan.copy())
