"""A scenario's dynamics, outcomes and rewards, as updates of a table with a column per env."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any

import casadi as ca

from mpcnav_gym.envs.batch.lanes import emit
from mpcnav_gym.envs.layouts.scatter import Scatter
from mpcnav_gym.envs.navigation import HEADING_LENGTH
from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.native.casadi_functions import BoundFunction
from mpcnav_gym.physics.analytic import AnalyticPhysics
from mpcnav_gym.robots.actuation import delay_schedule, input_scaling
from mpcnav_gym.robots.algebra import Array, Scalar, clip, maximum, sqrt, where, wrap_angle
from mpcnav_gym.world.contact_batch import Poses
from mpcnav_gym.world.observation import ACTION_HISTORY

RUNNING, TIMEOUT, GOAL, OUT_OF_BOUNDS, COLLISION = range(5)
UPDATES = ("move", "evaluate", "measure")
"""The functions of batch.h's `Batch`, which describes them."""


class Equations:
    """The `UPDATES` as CasADi expressions, which are either compiled or interpreted.

    Attributes:
        rows: The rows of each quantity in the table. The reward and its `terms` come last.
        height: Its number of rows.
        terms: The names of the reward's terms.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._physics = scenario, AnalyticPhysics(scenario.make_plant())
        robot = scenario.task.robot
        states, inputs, size = len(robot.state_names), len(robot.input_names), robot.dimension
        # In the order of batch.h's enum, then of `first_column`.
        sizes = dict.fromkeys(("steps", "clearance", "min_clearance", "distance", "outcome"), 1)
        sizes |= {"cosine": 1, "sine": 1, "heading": 1, "center": size, "velocity": size}
        sizes |= {"state": states, "goal": scenario.task.goal_size}
        sizes |= {"actions": (ACTION_HISTORY + 1) * inputs, "applied": inputs}
        sizes |= {"full": self._physics.full_size, "action": inputs}
        edges = pairwise(accumulate(sizes.values(), initial=0))
        self.rows = {name: slice(*edge) for name, edge in zip(sizes, edges, strict=True)}
        self._symbols = ca.SX.sym("rows", self.rows["action"].stop)
        self._part = {name: ca.vertsplit(self._symbols[span]) for name, span in self.rows.items()}
        self._neutral = robot.to_action(robot.neutral_input).tolist()
        self._updates = {"move": self._move(), "evaluate": self._evaluate()}
        self._updates["measure"] = self._by_row({"distance": [self._goal_distance()[0]]})
        self.height = self.rows["rewards"].stop

    def code(self, scatters: list[Scatter]) -> str:
        """Return the C text of the updates, and of a `shape` for each scatter."""
        updates = [emit(name, self._symbols, self._updates[name]) for name in UPDATES]
        shapes = [_shape(f"shape{index}", scatter) for index, scatter in enumerate(scatters)]
        return "".join(updates + shapes)

    def interpreted(self, name: str, count: int) -> Callable[[Array], None]:
        """Return a function that applies one update to a table (height, count), in place."""
        results, size = self._updates[name], self._symbols.numel()
        values = ca.densify(ca.SX(ca.vertcat(*results.values())))
        function = ca.Function(name, [self._symbols], [values], {"cse": True})
        for_all = BoundFunction(function.map(count))

        def update(table: Array) -> None:
            table[list(results)] = for_all(table[:size].T)[0].reshape(count, -1).T

        return update

    def first_column(self, state: Any, goal: Any) -> list[float]:
        """Return an env's column at the start of an episode. Its measures are still 0."""
        seen, pose, applied = self._physics.reset(state.tolist())
        column = [0.0] * self.rows["heading"].start + [pose.heading, *pose.center, *pose.velocity]
        column += [*seen, *goal.tolist(), *self._neutral * (ACTION_HISTORY + 1), *applied]
        column += self._physics.plant.embed(state.tolist())
        return column + [0.0] * (self.height - len(column))

    def _move(self) -> dict[int, Scalar]:
        scenario, part = self._scenario, self._part
        scaling = input_scaling(scenario.task.robot)
        now = {name: part[name] for name in ("state", "full")}
        now["actions"] = actions = (part["action"] + part["actions"])[: -len(scaling)]
        for age, duration in delay_schedule(scenario.action_delay, scenario.dt):
            due = zip(scaling, actions[age * len(scaling) :], strict=False)
            inputs = [middle + half_range * action for (middle, half_range), action in due]
            step = self._physics.whole_step(duration)
            results = iter(step.inline(now["state"] + now["full"] + inputs))
            for name in ("full", "applied", "state", "heading", "center", "velocity"):
                now[name] = [next(results) for _ in part[name]]
        [heading] = now["heading"]
        now |= {"cosine": [ca.cos(heading)], "sine": [ca.sin(heading)]}
        return self._by_row(now | {"steps": [part["steps"][0] + 1]})

    def _evaluate(self) -> dict[int, Scalar]:
        scenario, task, part = self._scenario, self._scenario.task, self._part
        distance, at_goal = self._goal_distance()
        clearance, time_is_up = part["clearance"][0], part["steps"][0] >= scenario.max_steps
        # Each outcome takes precedence over those before it.
        outcome = where(time_is_up, TIMEOUT, RUNNING)
        outcome = where(at_goal * time_is_up if task.hold else at_goal, GOAL, outcome)
        if task.bounds is not None:
            for center, lower, upper in zip(part["center"], *task.bounds, strict=True):
                outcome = where((center >= lower) * (center <= upper), outcome, OUT_OF_BOUNDS)
        outcome = where(clearance <= 0, COLLISION, outcome)
        squares = [(part["actions"][i] - rest) ** 2 for i, rest in enumerate(self._neutral)]
        terms = scenario.reward.terms(
            task,
            progress=part["distance"][0] - distance,
            at_goal=at_goal,
            clearance=clip(clearance, 0.0, scenario.reward.comfort),
            effort=sum(squares) / len(squares),
            succeeded=outcome == GOAL,
            failed=outcome > GOAL,
        )
        self.terms, rewards = list(terms), [sum(terms.values()), *terms.values()]
        self.rows["rewards"] = slice(self._symbols.numel(), self._symbols.numel() + len(rewards))
        return self._by_row({"outcome": [outcome], "distance": [distance], "rewards": rewards})

    def _goal_distance(self) -> tuple[Scalar, Scalar]:
        """Return the distance to the goal in m, with any heading error, and if it is reached."""
        task, center, goal = self._scenario.task, self._part["center"], self._part["goal"]
        distance = sqrt(sum((at - goal[axis]) ** 2 for axis, at in enumerate(center)))
        met = distance <= task.goal_tolerance
        if task.heading_tolerance is None:
            return distance, met
        turn = wrap_angle(self._part["heading"][0] - goal[-1])
        turn = maximum(turn, -turn)
        return distance + HEADING_LENGTH * turn, met * (turn <= task.heading_tolerance)

    def _by_row(self, parts: dict[str, list[Scalar]]) -> dict[int, Scalar]:
        return {
            row: value
            for part, values in parts.items()
            for row, value in enumerate(values, self.rows[part].start)
        }


class Table:
    """Named views of the table `values` (height, count). Each has an entry or a row per env.

    Attributes:
        actions: Those for the next step. `last_actions` is as in an observation.
        rewards: The reward, then each of the `terms`. This one has a column per env.
    """

    def __init__(self, equations: Equations, values: Array) -> None:
        part = {name: values[span] for name, span in equations.rows.items()}
        self.values, self.rewards, self.terms = values, part["rewards"], equations.terms
        self.steps, self.outcomes = part["steps"][0], part["outcome"][0]
        self.clearance, self.min_clearance = part["clearance"][0], part["min_clearance"][0]
        self.states, self.applied, self.goals = part["state"].T, part["applied"].T, part["goal"].T
        self.actions = part["action"].T
        self.last_actions = part["actions"][: -len(part["action"])].T
        self.poses = Poses(part["center"].T, part["heading"][0], part["velocity"].T)


def _shape(name: str, scatter: Scatter) -> str:
    given = ca.SX.sym("given", 2)
    parameter, member = ca.vertsplit(given)
    radius, velocity = scatter.traits(parameter)
    offset = scatter.offset(parameter, member)
    return emit(name, given, dict(enumerate([radius, *velocity, *offset])))
