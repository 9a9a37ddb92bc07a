"""Generates the C functions that `step.c` calls: a scenario's dynamics, rules and layout."""

from itertools import accumulate, pairwise
from typing import Any

import casadi as ca

from mpcnav_gym.envs.actuation import delay_schedule, input_scaling
from mpcnav_gym.envs.batch.lanes import emit
from mpcnav_gym.envs.batch.rules import StepState, evaluate, goal_distance
from mpcnav_gym.envs.layouts.scatter import Scatter
from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.physics.analytic import AnalyticPhysics
from mpcnav_gym.world.observation import ACTION_HISTORY


class Equations:
    """The functions in batch.h's `Batch` and `Scatter`. They update a table with a column per env.

    Attributes:
        rows: The rows of each quantity in that table. The reward and its `terms` come last.
        height: Its number of rows.
        terms: The names of the reward's terms.
        code: The C text of `move`, `evaluate`, `measure`, and a `shape` for each scatter.
    """

    def __init__(self, scenario: Scenario, scatters: list[Scatter]) -> None:
        self._scenario, self._physics = scenario, AnalyticPhysics(scenario.make_plant())
        robot = scenario.task.robot
        states, inputs, size = len(robot.state_names), len(robot.input_names), robot.dimension
        # In the order of batch.h's enum, then of `first_column`.
        sizes = dict.fromkeys(("steps", "clearance", "min_clearance", "distance", "outcome"), 1)
        sizes |= {"cosine": 1, "sine": 1, "heading": 1, "center": size, "velocity": size}
        sizes |= {"state": states, "goal": scenario.task.goal_size}
        sizes |= {"actions": (ACTION_HISTORY + 1) * inputs, "applied": inputs}
        sizes |= {"full": len(self._physics.plant.embed([0.0] * states)), "action": inputs}
        edges = pairwise(accumulate(sizes.values(), initial=0))
        self.rows = {name: slice(*edge) for name, edge in zip(sizes, edges, strict=True)}
        self._symbols = ca.SX.sym("rows", self.rows["action"].stop)
        self._part = {name: ca.vertsplit(self._symbols[span]) for name, span in self.rows.items()}
        self._neutral_actions = robot.to_action(robot.neutral_input).tolist() * (ACTION_HISTORY + 1)
        shapes = [_shape(f"shape{index}", scatter) for index, scatter in enumerate(scatters)]
        self.code = "".join([self._move(), self._evaluate(), self._measure(), *shapes])
        self.height = self.rows["rewards"].stop

    def first_column(self, state: Any, goal: Any) -> list[float]:
        """Return an env's column at the start of an episode. `batch_begin` fills in the rest."""
        seen, pose, applied = self._physics.reset(state.tolist())
        column = [0.0] * self.rows["heading"].start + [pose.heading, *pose.center, *pose.velocity]
        column += [*seen, *goal.tolist(), *self._neutral_actions, *applied]
        column += self._physics.plant.embed(state.tolist())
        return column + [0.0] * (self.height - len(column))

    def _move(self) -> str:
        scenario, part = self._scenario, self._part
        scaling = input_scaling(scenario.task.robot)
        now = {name: part[name] for name in ("state", "full")}
        now["actions"] = actions = (part["action"] + part["actions"])[: -len(scaling)]
        for age, duration in delay_schedule(scenario.action_delay, scenario.dt):
            due = zip(scaling, actions[age * len(scaling) :], strict=False)
            inputs = [middle + half_range * action for (middle, half_range), action in due]
            step = self._physics.whole_step(duration, 1)
            results = iter(step.inline(now["state"] + now["full"] + inputs))
            for name in ("full", "applied", "state", "heading", "center", "velocity"):
                now[name] = [next(results) for _ in part[name]]
        [heading] = now["heading"]
        now |= {"cosine": [ca.cos(heading)], "sine": [ca.sin(heading)]}
        return self._emit("move", now | {"steps": [part["steps"][0] + 1]})

    def _evaluate(self) -> str:
        part = self._part
        scalars = {name: part[name][0] for name in ("heading", "clearance", "steps", "distance")}
        now = StepState(center=part["center"], goal=part["goal"], action=part["actions"], **scalars)
        outcome, distance, terms = evaluate(self._scenario, now)
        self.terms, rewards = list(terms), [sum(terms.values()), *terms.values()]
        self.rows["rewards"] = slice(self._symbols.numel(), self._symbols.numel() + len(rewards))
        results = {"outcome": [outcome], "distance": [distance], "rewards": rewards}
        return self._emit("evaluate", results)

    def _measure(self) -> str:
        task, center, goal = self._scenario.task, self._part["center"], self._part["goal"]
        distance, _ = goal_distance(task, center, self._part["heading"][0], goal)
        return self._emit("measure", {"distance": [distance]})

    def _emit(self, name: str, parts: dict[str, list[Any]]) -> str:
        results = {
            row: value
            for part, values in parts.items()
            for row, value in enumerate(values, self.rows[part].start)
        }
        return emit(name, self._symbols, results)


def _shape(name: str, scatter: Scatter) -> str:
    given = ca.SX.sym("given", 2)
    parameter, member = ca.vertsplit(given)
    radius, velocity = scatter.traits(parameter)
    offset = scatter.offset(parameter, member)
    return emit(name, given, dict(enumerate([radius, *velocity, *offset])))
