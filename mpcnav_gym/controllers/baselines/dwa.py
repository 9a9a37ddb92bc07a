"""The dynamic window approach of Fox, Burgard and Thrun (1997)."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.baselines.arcs import Arcs
from mpcnav_gym.controllers.baselines.sampling import SamplingPlanner
from mpcnav_gym.controllers.planner import MAX_HORIZON, HorizonOptions
from mpcnav_gym.controllers.safety.hazards import STANDING
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.controllers.scene.kernels import normalised
from mpcnav_gym.controllers.scene.objective import Objective
from mpcnav_gym.controllers.scene.scene import Scene, sample
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import FAR
from mpcnav_gym.errors import InputError
from mpcnav_gym.native.casadi_functions import ForEachRow
from mpcnav_gym.ocp.terms import column
from mpcnav_gym.robots.algebra import Array, seen_from
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.task import Task

_MAX_TURN = math.pi / 2
"""An arc is followed until it has turned this far, in rad."""
_LEAST_SPEED = 0.02
"""An arc slower than this share of `v_max` gets no credit for being free to its end."""
_LONGEST_STEP = 0.3
"""The longest integration step over the window, in s."""
_SETTLING_TIME = 100.0
"""A time after which any drive has reached its command, in s."""


class WindowOptions(HorizonOptions):
    """The options of `dwa`. The weight of the heading is 1."""

    predictor: Any = "static"
    """The paper takes obstacles as static. `linear` or `kalman` checks arcs against predictions."""
    window: PositiveFloat = 0.25
    """The velocities reachable in this time are tried, in s. It is at least one control step."""
    duration: PositiveFloat | None = None
    """An arc's length is top speed times this, in s. By default, `horizon` control steps."""
    horizon: int = Field(default=32, ge=1, le=MAX_HORIZON)
    """The number of points along an arc."""
    samples: int = Field(default=225, ge=9, le=65536)
    """About how many velocities are tried, on a grid with an odd number along each input."""
    distance_weight: NonNegativeFloat = 0.6
    """β / α, on the free length of the arc."""
    velocity_weight: NonNegativeFloat = 0.5
    """γ / α, on the speed."""
    smoothing: float = Field(default=0.5, ge=0, le=1)
    """σ: the share of a velocity's score that is the mean over it and its neighbours."""
    margin: NonNegativeFloat = 0.05
    """The clearance to keep at rest, in m."""
    overrun: NonNegativeFloat = 0.1
    """The margin grows by the distance that the robot travels in this time, in s."""
    route: bool = False
    """Follow a global path out of dead ends. On a map one is always planned."""
    risk_weight: NonNegativeFloat = 6.0
    """With a prediction, the score lost per second at a dynamic obstacle's margin."""
    caution: NonNegativeFloat = 0.7
    """That risk begins 0.2 m farther out, plus what the obstacle travels in this time, in s."""
    doubt: NonNegativeFloat = 1.0
    """Along the arc that distance grows, at first by this share of the obstacle's speed."""
    foresight: PositiveFloat = 3.0
    """The time constant with which the risk decays along the arc, in s."""


class DynamicWindow(SamplingPlanner[WindowOptions]):
    """Takes the best of the reachable velocities from which the robot can still stop."""

    options_type = WindowOptions
    can_fly = False

    @classmethod
    def derived_defaults(cls, task: Task) -> Mapping[str, Any]:
        size = scales(task.robot)
        return {
            "duration": size.stop_time + 4 * size.pass_time,
            "window": min(max(size.stop_time / 2, 0.25), 0.6),
        }

    def set_up(self, objective: Objective) -> None:
        if self.task.heading_tolerance is not None:
            raise InputError("dwa heads for a point, and cannot meet a goal's heading; use 'cbf'")
        robot, inputs = self.task.robot, len(self.task.robot.input_names)
        self._agility, self._window = robot.agility, max(self.options.window, self.task.dt)
        self._turn_braking = self._agility.turn_acceleration or math.inf
        side = int(self.options.samples ** (1 / inputs) + 1e-9) // 2 * 2 + 1
        places = np.indices((side,) * inputs).reshape(inputs, -1).T
        around = places[:, None] + np.array(list(itertools.product((-1, 0, 1), repeat=inputs)))
        self._neighbours = around.clip(0, side - 1) @ side ** np.arange(inputs)[::-1]
        self._shares = places / (side - 1)
        self._reach = ForEachRow(dynamic_window(robot, self._window))
        ramp, forecast = self._window + 2 * self._agility.lag, self.options.predictor != "static"
        self._arcs = Arcs(objective, len(places), ramp, forecast)

    def make_grid(self) -> Array:
        """Steps are finest near the robot, where they decide whether it can move at all."""
        stages = self.options.horizon
        duration = self.options.duration or stages * self.task.dt
        return duration * np.linspace(0.0, 1.0, stages + 1) ** 1.5

    def choose(self, situation: Situation, scene: Scene) -> tuple[Array, Array, float]:
        robot, chosen, table = self.task.robot, self.options, scene.obstacles
        arcs, actions = self._reach(self._shares, scene.state)
        speeds, rates = np.hypot(arcs[:, 0], arcs[:, 1]), np.abs(arcs[:, 2])
        stopping, length = self._stopping(arcs, speeds, rates), robot.v_max * self.plan_times[-1]
        spans = 1 / np.maximum(np.maximum(speeds / length, rates / _MAX_TURN), 1e-3)
        spans = np.maximum(spans, 1.01 * stopping)
        travels = table[-1, :, :2] - table[0, :, :2]
        moves = np.vecdot(travels, travels) > (STANDING * length) ** 2
        margins = chosen.margin + chosen.overrun * speeds
        static = _with_obstacles(scene, table[:1], ~moves)
        free = self._arcs.free_times(static, arcs, margins, spans)
        admissible = free >= stopping

        forward = speeds if self._agility.sideways else arcs[:, 0]
        to_goal = math.dist(robot.center(scene.state), scene.goal)
        distance = np.clip(forward * free / min(length, to_goal + 1e-9), 0.0, 1.0)
        is_clear = (free > 0.999 * spans) & (forward > _LEAST_SPEED * robot.v_max)
        distance = np.where(is_clear, 1, distance)
        heading = self._heading(scene, arcs, stopping)
        # Speed counts only toward the goal, or a robot that turns slowly would circle it for ever.
        velocity = forward / robot.v_max * (2 * heading - 1)
        score = heading + chosen.distance_weight * distance + chosen.velocity_weight * velocity
        if scene.stay and to_goal < self.task.goal_tolerance:
            score[:] = 1 - stopping

        score = np.where(admissible, score, 0.0)
        around = score[self._neighbours].sum(axis=1) / self._neighbours.shape[1]
        score = score + chosen.smoothing * (around - score)
        if moves.any():
            score -= self._arcs.risks(_with_obstacles(scene, table, moves))
        best = np.where(admissible, 1e6 + score, free - stopping).argmax()
        # With nothing admissible the plan runs on, so the supervisor sees the collision.
        states = self._arcs.states(arcs[best], max(free[best], stopping[best]))
        cost = 0 * states.sum() - score[best]
        return np.zeros((chosen.horizon, 1)) + actions[best], states, cost

    def _stopping(self, arcs: Array, speeds: Array, rates: Array) -> Array:
        """Return how long each arc must be free for a stop to fit on it, in s.

        Without the delays, that is v ≤ √(2 dist v̇_b), and the same for ω.
        """
        agility = self._agility
        slowing = np.maximum(np.hypot(arcs[:, 3], arcs[:, 4]) - speeds, 0) / agility.braking
        stop = np.maximum(speeds / agility.braking, rates / self._turn_braking)
        return stop / 2 + slowing + agility.lag + self.task.dt

    def _heading(self, scene: Scene, arcs: Array, stopping: Array) -> Array:
        """Return 1 − |θ| / π, for the angle θ to the global path where a stop would end."""
        robot, rates = self.task.robot, arcs[:, 2]
        if self._agility.sideways:
            course, travel = np.arctan2(arcs[:, 1], arcs[:, 0]), arcs[:, :2]
        else:
            held = self._window + self._agility.lag
            turn = rates * (held + np.abs(rates) / (2 * self._turn_braking))
            course = robot.heading(scene.state) + turn
            chord = course - turn / 2
            travel = (arcs[:, 0] * np.array([np.cos(chord), np.sin(chord)])).T
        ends = np.array(robot.center(scene.state)) + stopping[:, None] * travel
        toward = scene.goal - ends
        along = toward / (np.linalg.norm(toward, axis=1)[:, None] + 1e-9)
        along -= sample(scene.detours, ends)[:, 1:]
        ahead, left = seen_from(course, along.T)
        return 1 - np.abs(np.arctan2(left, ahead)) / np.pi


def _with_obstacles(scene: Scene, table: Array, kept: Any) -> Scene:
    """Return the scene with those obstacles of a table that are `kept` (SLOTS,)."""
    obstacles = np.where(kept[:, None], table, table + np.array([FAR, FAR, 0.0, 0.0]))
    return Scene(
        scene.state, scene.goal, obstacles, scene.arena, scene.stay, scene.detours, scene.walls
    )


def dynamic_window(robot: Robot, window: float) -> ca.Function:
    """Return (a place in [0, 1] along each input, state) → its arc (see `Arcs`) and action.

    The dynamic window is the set of velocities that the robot's model reaches in `window` seconds.
    """
    state = ca.SX.sym("state", len(robot.state_names))
    share = ca.SX.sym("share", len(robot.input_names))
    lower, upper = (
        column(robot.reachable(state, end.tolist(), window)) for end in robot.input_limits
    )
    wanted, parts = lower + share * (upper - lower), math.ceil(window / _LONGEST_STEP)
    if robot.command_indices:
        inputs, reached = wanted, robot.advance(state, wanted, _SETTLING_TIME)
    else:
        inputs, reached = column(robot.govern(state, wanted, window / parts)), state
        for _ in range(parts):
            applied = robot.govern(reached, wanted, window / parts)
            reached = robot.advance(reached, applied, window / parts)
    arc = []
    for moment in (reached, state):
        x, y, *_ = rates = robot.dynamics(moment, inputs)
        if not robot.agility.sideways:
            x, y = seen_from(robot.heading(moment), [x, y])[0], 0.0
        arc += [x, y, rates[robot.angle_indices[0]]]
    action = ca.fmin(ca.fmax(normalised(robot, inputs), -1), 1)
    return ca.Function("reach", [share, state], [column(arc), action], {"cse": True})
