"""The three formulations that Schoels et al. (2020), §VI-A, compare with free balls."""

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.terms.base import smooth_norm
from mpcnav_gym.controllers.terms.clearance import Clearance
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.terms import Constraint, Cost, Stage, column
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.free_space import FAR, Balls, FreeSpace

_BLEND = 0.02
"""The distance over which the barrier passes from one obstacle to the next, in m."""


class LinearisedDistance(Clearance):
    """d(cₖ) + ∇d(cₖ)·(pₖ − cₖ) ≥ dₖ, at the guess cₖ. It covers the nearest obstacle only."""

    def build(self, stage: Stage) -> Iterator[Constraint]:
        normal = stage.parameter("tangent_normal", self.robot.dimension)
        distance = ca.dot(normal, column(self.robot.center(stage.state)))
        gap = distance + stage.parameter("tangent_offset") - self.needed(stage)
        yield Constraint(gap, lower=0.0, penalty=self.penalty, name="obstacles")

    def write(self, problem: Problem, space: FreeSpace, seeds: Array, balls: Balls) -> None:
        along = np.einsum("nd,nd->n", balls.directions, seeds)
        problem.parameters["tangent_normal"][:] = balls.directions
        problem.parameters["tangent_offset"][:] = balls.seed_distances - along


@dataclass
class ActualDistance(Clearance):
    """‖pₖ − o‖ ≥ dₖ for the obstacles o around each stage's guess (Lemma 1).

    A solver cannot query a map, so walls enter as their points nearest to the guess and to a
    sample point on each side of it.

    Attributes:
        spheres: How many of the nearest discs or spheres constrain each stage.
        probes: Whether there are walls or a floor to sample.
    """

    spheres: int
    probes: bool

    def build(self, stage: Stage) -> Iterator[Cost | Constraint]:
        yield Constraint(self.gaps(stage), lower=0.0, penalty=self.penalty, name="obstacles")

    def gaps(self, stage: Stage) -> ca.SX:
        """Return ‖pₖ − o‖ − dₖ for each obstacle, in m."""
        size = self.robot.dimension
        count = self.spheres + self.probes * (2 * size + 1)
        centers = stage.parameter("near_centers", count, size)
        position = column(self.robot.center(stage.state))
        ranges = column([smooth_norm(centers[slot, :].T - position) for slot in range(count)])
        return ranges - stage.parameter("near_radii", count) - self.needed(stage)

    def write(self, problem: Problem, space: FreeSpace, seeds: Array, balls: Balls) -> None:
        centers, radii = problem.parameters["near_centers"], problem.parameters["near_radii"]
        centers[:], radii[:] = seeds[:, None] + FAR, 0.0
        if space.centers is not None and space.radii is not None:
            offsets = space.centers - seeds[:, None]
            order = (np.linalg.norm(offsets, axis=2) - space.radii).argsort()[:, : self.spheres]
            used = order.shape[1]
            centers[:, :used] = seeds[:, None] + np.take_along_axis(offsets, order[..., None], 1)
            radii[:, :used] = space.radii[order]
        if self.probes:
            axes = np.eye(size := seeds.shape[1])
            sides = np.concatenate([np.zeros((1, size)), axes, -axes])
            reach = 0.9 * np.clip(balls.seed_distances, 0.0, 1.0)
            probes = (seeds[:, None] + reach[:, None, None] * sides).reshape(-1, size)
            solid = FreeSpace(space.walls, box=space.box)
            distances, gradients = solid.distance_and_gradient(probes)
            nearest = probes - distances[:, None] * gradients
            centers[:, self.spheres :] = nearest.reshape(len(seeds), -1, size)


@dataclass
class LogBarrier(ActualDistance):
    """The cost −w log(d(pₖ) − dₖ), in place of a constraint.

    Where its slope would pass `penalty`, it continues as a parabola, so that a guess inside the
    margin still has a cost.

    Attributes:
        weight: w.
    """

    weight: float

    def build(self, stage: Stage) -> Iterator[Cost | Constraint]:
        gaps = self.gaps(stage)
        least = ca.mmin(gaps)
        gap = least - _BLEND * ca.log(ca.sum1(ca.exp((least - gaps) / _BLEND)))
        knee = max(self.weight / self.penalty, 0.01)

        def barrier(room: ca.SX) -> ca.SX:
            short = ca.fmax(1 - room / knee, 0.0)
            return -ca.log(ca.fmax(room, knee)) + short + short**2 / 2

        yield Cost(gap, self.weight, terminal=self.weight, loss=barrier)
