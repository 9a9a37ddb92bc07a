"""A scenario's robot, rules and layout as the generated functions that `step.c` calls."""

from itertools import accumulate, pairwise
from typing import Any

import casadi as ca

from mpcnav_gym.envs.actuation import _scaling, delay_schedule
from mpcnav_gym.envs.batch.lanes import emit
from mpcnav_gym.envs.batch.rules import Standing, judge, to_goal
from mpcnav_gym.envs.layouts.scatter import Scatter
from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.physics.analytic import AnalyticPhysics
from mpcnav_gym.world.observation import ACTION_HISTORY


class Equations:
    """The functions of batch.h's `Batch` and `Scatter`, on a table with a column for each env.

    Attributes:
        rows: Where each part lies in that table. The reward and its `terms` come last.
        height: Its number of rows.
        terms: The names of the reward's terms.
        code: The C text of `move`, `judge`, `aim`, and a `shape` for each scatter.
    """

    def __init__(self, scenario: Scenario, scatters: list[Scatter]) -> None:
        self._scenario, self._physics = scenario, AnalyticPhysics(scenario.make_plant())
        robot = scenario.task.robot
        states, inputs, size = len(robot.state_names), len(robot.input_names), robot.dimension
        # In the order of batch.h's enum, then of `first_column`.
        sizes = dict.fromkeys(("steps", "clearance", "least", "way", "outcome"), 1)
        sizes |= {"cosine": 1, "sine": 1, "heading": 1, "center": size, "velocity": size}
        sizes |= {"state": states, "goal": scenario.task.goal_size}
        sizes |= {"actions": (ACTION_HISTORY + 1) * inputs, "applied": inputs}
        sizes |= {"full": len(self._physics.plant.embed([0.0] * states)), "given": inputs}
        edges = pairwise(accumulate(sizes.values(), initial=0))
        self.rows = {name: slice(*edge) for name, edge in zip(sizes, edges, strict=True)}
        self._symbols = ca.SX.sym("rows", self.rows["given"].stop)
        self._part = {name: ca.vertsplit(self._symbols[span]) for name, span in self.rows.items()}
        self._idle = robot.to_action(robot.neutral_input).tolist() * (ACTION_HISTORY + 1)
        shapes = [_shape(f"shape{index}", scatter) for index, scatter in enumerate(scatters)]
        self.code = "".join([self._move(), self._judge(), self._aim(), *shapes])
        self.height = self.rows["rewards"].stop

    def first_column(self, state: Any, goal: Any) -> list[float]:
        """Return an env's column at an episode's start, but for what `batch_begin` adds."""
        seen, pose, applied = self._physics.reset(state.tolist())
        column = [0.0] * self.rows["heading"].start + [pose.heading, *pose.center, *pose.velocity]
        column += [*seen, *goal.tolist(), *self._idle, *applied]
        column += self._physics.plant.embed(state.tolist())
        return column + [0.0] * (self.height - len(column))

    def _move(self) -> str:
        scenario, part, scaling = self._scenario, self._part, _scaling(self._scenario.task.robot)
        now = {name: part[name] for name in ("state", "full")}
        now["actions"] = actions = (part["given"] + part["actions"])[: -len(scaling)]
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

    def _judge(self) -> str:
        part = self._part
        scalars = {name: part[name][0] for name in ("heading", "clearance", "steps", "way")}
        now = Standing(center=part["center"], goal=part["goal"], action=part["actions"], **scalars)
        outcome, way, terms = judge(self._scenario, now)
        self.terms, rewards = list(terms), [sum(terms.values()), *terms.values()]
        self.rows["rewards"] = slice(self._symbols.numel(), self._symbols.numel() + len(rewards))
        return self._emit("judge", {"outcome": [outcome], "way": [way], "rewards": rewards})

    def _aim(self) -> str:
        part = self._part
        way, _ = to_goal(self._scenario.task, part["center"], part["heading"][0], part["goal"])
        return self._emit("aim", {"way": [way]})

    def _emit(self, name: str, parts: dict[str, list[Any]]) -> str:
        results = {
            row: value
            for part, values in parts.items()
            for row, value in enumerate(values, self.rows[part].start)
        }
        return emit(name, self._symbols, results)


def _shape(name: str, scatter: Scatter) -> str:
    given = ca.SX.sym("given", 2)
    number, member = ca.vertsplit(given)
    radius, velocity = scatter.traits(number)
    return emit(name, given, dict(enumerate([radius, *velocity, *scatter.offset(number, member)])))
