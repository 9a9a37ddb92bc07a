"""A scenario's robot, rules and layout as the CasADi functions that `step.c` calls."""

from typing import Any

import casadi as ca
import numpy as np

from mpcnav_gym.envs._batch.rules import Standing, judge
from mpcnav_gym.envs.actuation import _scaling, delay_schedule
from mpcnav_gym.envs.layouts._scatter import Scatter
from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.physics.analytic import AnalyticPhysics
from mpcnav_gym.world.observation import ACTION_HISTORY


class Equations:
    """The functions of batch.h's `Batch` and `Scatter`.

    Attributes:
        row: Where each part lies in a robot's row.
        terms: The names of the reward's terms.
        functions: `move`, `judge`, and a `shape` for each scatter.
    """

    def __init__(self, scenario: Scenario, scatters: list[Scatter]) -> None:
        self._scenario, self._physics = scenario, AnalyticPhysics(scenario.make_plant())
        robot = scenario.task.robot
        states, inputs = len(robot.state_names), len(robot.input_names)
        sizes = {"actions": (ACTION_HISTORY + 1) * inputs, "goal": scenario.task.goal_size}
        # The body: the results of `whole_step`, then the heading's cosine and sine.
        sizes |= {"full": len(self._physics.plant.embed([0.0] * states)), "applied": inputs}
        sizes |= {"state": states, "heading": 1, "center": robot.dimension}
        sizes |= {"velocity": robot.dimension, "direction": 2}
        ends = np.cumsum(list(sizes.values())).tolist()
        self.row = {
            name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)
        }
        self.width: int = ends[-1]
        self._idle = robot.to_action(robot.neutral_input).tolist() * (ACTION_HISTORY + 1)
        shapes = [_shape(f"shape{index}", scatter) for index, scatter in enumerate(scatters)]
        self.functions = [self._move(), self._judge(), *shapes]

    def first_row(self, state: Any, goal: Any) -> list[float]:
        """Return a robot's row at an episode's start, but for its direction."""
        seen, pose, applied = self._physics.reset(state.tolist())
        full = self._physics.plant.embed(state.tolist())
        body = [*full, *applied, *seen, pose.heading, *pose.center, *pose.velocity, 0.0, 0.0]
        return [*self._idle, *goal.tolist(), *body]

    def _move(self) -> ca.Function:
        scenario, row, whole = self._scenario, self.row, ca.SX.sym("row", self.width)
        now, first = ca.vertsplit(whole), row["full"].start
        scaling = _scaling(scenario.task.robot)
        for age, duration in delay_schedule(scenario.action_delay, scenario.dt):
            due = zip(scaling, now[age * len(scaling) :], strict=False)
            inputs = [middle + half_range * part for (middle, half_range), part in due]
            step = self._physics.whole_step(duration, 1)
            now = now[:first] + step.inline(now[row["state"]] + now[row["full"]] + inputs)
        [heading] = now[row["heading"]]
        return _function("move", [whole], [*now[first:], ca.cos(heading), ca.sin(heading)])

    def _judge(self) -> ca.Function:
        whole, rest = ca.SX.sym("row", self.width), ca.SX.sym("standing", 3)
        center, [heading], goal, actions = (
            ca.vertsplit(whole[self.row[name]]) for name in ("center", "heading", "goal", "actions")
        )
        now = Standing(center, heading, goal, actions, *ca.vertsplit(rest))
        outcome, way, terms = judge(self._scenario, now)
        self.terms = list(terms)
        results = [outcome, way, sum(terms.values()), *terms.values()]
        return _function("judge", [whole, rest], results)


def _shape(name: str, scatter: Scatter) -> ca.Function:
    given = ca.SX.sym("given", 2)
    number, member = ca.vertsplit(given)
    radius, velocity = scatter.traits(number)
    return _function(name, [given], [radius, *velocity, *scatter.offset(number, member)])


def _function(name: str, arguments: list[ca.SX], results: list[Any]) -> ca.Function:
    return ca.Function(name, arguments, [ca.densify(ca.vertcat(*results))], {"cse": True})
