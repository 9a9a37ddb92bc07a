"""The free-ball constraint (Schoels et al. 2020, eq. 4 and 5f), as a ball or as a polygon."""

import functools
from collections.abc import Iterator

import casadi as ca
import numpy as np
from scipy.spatial import ConvexHull

from mpcnav_gym.controllers.terms.clearance import Clearance
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.solution import Solution
from mpcnav_gym.ocp.terms import Constraint, Stage, column
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.free_space import Balls, FreeSpace

_LATITUDES = {2: (15, 45, 90, 135), 3: (15, 50, 110)}
"""The angles of a polygon's corners from its pole, in degrees. Plans mostly stay near the pole."""
_MERIDIANS = 5


class InsideBall(Clearance):
    """‖pₖ − cₖ‖² ≤ (d(cₖ) − dₖ)², scaled so that it is about a distance at the ball's edge."""

    def build(self, stage: Stage) -> Iterator[Constraint]:
        offset, room = self._symbols(stage)
        # With its sign, the square also refuses a ball that is smaller than dₖ.
        excess = (ca.sumsqr(offset) - room * ca.fabs(room)) * stage.parameter("ball_scale")
        yield Constraint(excess, upper=0.0, penalty=self.penalty, curved=True, name="obstacles")

    def write(self, problem: Problem, space: FreeSpace, seeds: Array, balls: Balls) -> None:
        self._write_balls(problem, balls)
        problem.parameters["ball_scale"][:] = 0.5 / np.maximum(balls.radii - self.least, 0.05)

    def shortfall(self, plan: Solution, space: FreeSpace, balls: Balls) -> float:
        """Return the most by which stages 1 to N lie outside their exact balls, in m."""
        offsets = plan.outputs - balls.centers
        ranges = np.sqrt(np.einsum("nd,nd->n", offsets, offsets))
        return float((ranges + self.required(plan.states) - balls.radii)[1:].max())

    def _symbols(self, stage: Stage) -> tuple[ca.SX, ca.SX]:
        center = stage.parameter("ball_center", self.robot.dimension)
        room = stage.parameter("ball_radius") - self.needed(stage)
        return column(self.robot.center(stage.state)) - center, room

    def _write_balls(self, problem: Problem, balls: Balls) -> None:
        problem.parameters["ball_center"][:] = balls.centers
        problem.parameters["ball_radius"][:] = balls.radii


class InsidePolygon(InsideBall):
    """pₖ lies in a polygon or polyhedron inscribed in that ball.

    A Gauss-Newton step sees all of its faces, where it would see only one tangent of the ball. One
    corner, the pole, lies on the ray from the centre through the seed, so a seed that is in the
    ball is in the polygon too.
    """

    def build(self, stage: Stage) -> Iterator[Constraint]:
        offset, room = self._symbols(stage)
        normals, heights = inscribed_faces(self.robot.dimension)
        # This reflection takes the direction of growth to the first axis.
        first_axis = ca.DM.eye(self.robot.dimension)[:, 0]
        mirror = stage.parameter("ball_direction", self.robot.dimension) - first_axis
        local = offset - 2 * mirror * ca.dot(mirror, offset) / (ca.sumsqr(mirror) + 1e-30)
        excess = ca.DM(normals) @ local - ca.DM(heights) * room
        yield Constraint(excess, upper=0.0, penalty=self.penalty, name="obstacles")

    def write(self, problem: Problem, space: FreeSpace, seeds: Array, balls: Balls) -> None:
        self._write_balls(problem, balls)
        problem.parameters["ball_direction"][:] = balls.directions


def inside_balls(region: str | None, solver: str) -> type[InsideBall]:
    """Return the term for a region. By default only Gauss-Newton solvers get the polygon."""
    as_polygon = solver in ("rti", "sqp") if region is None else region == "polygon"
    return InsidePolygon if as_polygon else InsideBall


@functools.cache
def inscribed_faces(dimension: int) -> tuple[Array, Array]:
    """Return A (faces, d) and b (faces,) of A x ≤ b in the unit ball, with its pole at −x."""
    turns = np.arange(_MERIDIANS) * 2 * np.pi / _MERIDIANS
    ring = [[1.0], [-1.0]] if dimension == 2 else np.column_stack([np.cos(turns), np.sin(turns)])
    pole = np.eye(dimension)[0]
    corners = [
        [-np.cos(angle), *np.sin(angle) * np.asarray(side)]
        for angle in np.radians(_LATITUDES[dimension])
        for side in ring
    ]
    # The hull splits a face into triangles, which rounding joins again.
    faces = np.unique(ConvexHull([pole, -pole, *corners]).equations.round(12) + 0.0, axis=0)
    return faces[:, :-1], -faces[:, -1]
