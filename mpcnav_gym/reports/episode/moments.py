"""Chooses the moments of an episode to draw: the closest passes, and the contact."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import dist
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.reports.episode.static_scene import StaticScene
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.world.contact import gaps_from
from mpcnav_gym.world.drawing import footprint_outline
from mpcnav_gym.world.geometry.shapes import clearance, rotations
from mpcnav_gym.world.obstacles import Obstacles

TAIL_SECONDS = {2: 2.0, 3: 0.5}
"""The length of the tail behind a moving obstacle, by dimension."""
_MAX_PASSES, _MIN_PASSES = 5, 3
"""Passes of walls and static obstacles are added only up to the minimum."""
_CONTACT_SAMPLES = 41
"""Within the last step, in which a thrown ball can pass right through a drone."""


@dataclass(frozen=True)
class Moment:
    """The robot and some obstacles at one time.

    Attributes:
        time: Since the reset, in s.
        center: (d,) of the robot's footprint, in m.
        heading: In rad.
        obstacles: Those to draw with it.
    """

    time: float
    center: Array
    heading: float
    obstacles: Obstacles

    def only(self, which: NDArray[Any]) -> "Moment":
        """Return this moment with some of its obstacles, picked by a mask or by indices."""
        return replace(self, obstacles=self.obstacles[which])

    @property
    def gaps(self) -> Array:
        """(n,) from the robot's centre to each obstacle's bounding circle, in m."""
        return gaps_from(self.center.tolist(), self.obstacles)


@dataclass(frozen=True)
class StoredEpisode:
    """One policy's stored episode, with what a figure derives from it."""

    trajectory: Trajectory
    scene: StaticScene
    outcome: str

    @cached_property
    def tracks(self) -> dict[int, Array]:
        """By id, (rows, 1 + d) times and centres of each obstacle that ever moves or turns."""
        one = self.trajectory
        rows, d = one.obstacle_rows, one.positions.shape[1]
        times = np.repeat(one.times[one.frames], np.diff(one.obstacle_starts))
        tracks = {}
        for number in np.unique(rows[:, 0]):
            own = rows[:, 0] == number
            if np.ptp(rows[own], axis=0).any() or rows[own, 1 + d : 1 + 2 * d].any():
                tracks[int(number)] = np.column_stack([times[own], rows[own, 1 : 1 + d]])
        return tracks

    @cached_property
    def end(self) -> Moment:
        """The last moment. After a collision with an obstacle, that of first contact."""
        last, one = self.at_frame(-1), self.trajectory
        if self.outcome != "collision" or not len(last.obstacles):
            return last
        turn = np.diff(np.unwrap(one.headings[-2:]))[0]
        for back in np.linspace(1, 0, _CONTACT_SAMPLES):
            earlier = back * (last.time - one.times[-2])
            places = last.obstacles.positions - earlier * last.obstacles.velocities
            moment = Moment(
                last.time - earlier,
                last.center + back * (one.positions[-2] - last.center),
                last.heading - back * turn,
                replace(last.obstacles, positions=places),
            )
            if self._touches(moment):
                return moment
        return last

    @cached_property
    def contact(self) -> Array | None:
        """(d,) the point of the footprint that touches something after a collision, in m."""
        if self.outcome != "collision":
            return None
        end, footprint = self.end, self.scene.footprint
        surface, seen = end.center + _surface(footprint, end.heading), end.obstacles
        if self._touches(end):
            # In its own frame and semi-axes, each obstacle is the unit ball.
            local = (surface - seen.positions[:, None]) @ rotations(seen.orientations)
            depths = np.linalg.norm(local / seen.semi_axes[:, None], axis=2)
            return surface[depths.min(axis=0).argmin()]
        floor, reach = self.scene.floor, 1.5 * footprint.radius
        if floor is not None and end.center[2] - reach < floor:
            return surface[surface[:, 2].argmin()]
        walls = self.scene.wall_points(end.center[:2] + np.array([[-reach], [reach]]))
        return surface[cdist(surface, walls).min(axis=1).argmin()] if len(walls) else None

    def at_frame(self, frame: int) -> Moment:
        """Return a stored frame, with all of its obstacles."""
        one = self.trajectory
        step = one.frames[frame]
        return Moment(
            one.times[step], one.positions[step], one.headings[step], one.obstacles(frame)
        )

    def moving(self, moment: Moment) -> NDArray[np.bool_]:
        """Tell which of a moment's obstacles move at any time of the episode."""
        return np.isin(moment.obstacles.ids, list(self.tracks))

    def tails(self, moment: Moment) -> list[Array]:
        """Return the recent path (n, d) of each of a moment's moving obstacles."""
        since, tails = moment.time - TAIL_SECONDS[self.scene.dimension], []
        for number, place in zip(moment.obstacles.ids, moment.obstacles.positions, strict=True):
            track = self.tracks[number]
            recent = (since <= track[:, 0]) & (track[:, 0] < moment.time)
            tails.append(np.vstack([track[recent, 1:], place]))
        return tails

    def highlights(self, apart: float, reach: float) -> list[Moment]:
        """Return the closest passes, of moving obstacles first, and the end.

        The end of a success is left out, unless the goal has a heading or there is no pass.

        Args:
            apart: The least distance between the robot's places at any two of them, in m.
            reach: The largest gap that counts as a pass, in m. Each moment keeps its
                nearest moving obstacle within this gap, and any that is right beside the robot.
        """
        radius = self.scene.footprint.radius

        def nearest(moment: Moment, reach: float = reach) -> Moment:
            moment = moment.only(self.moving(moment))
            gaps = moment.gaps
            return moment.only(gaps <= max(2 * radius, min(gaps.min(initial=reach), reach)))

        def clash(a: Moment, b: Moment) -> bool:
            # One moment's robot on another's obstacle would look like a collision.
            mixed = replace(a, obstacles=b.obstacles), replace(b, obstacles=a.obstacles)
            return dist(a.center, b.center) <= apart or any(map(self._touches, mixed))

        one = self.trajectory
        moments = [nearest(self.at_frame(frame)) for frame in range(len(one.frames))]
        from_moving = np.array([moment.gaps.min(initial=np.inf) for moment in moments])
        from_anything = one.clearances[np.maximum(one.frames - 1, 0)]
        parks = len(one.goal) > self.scene.dimension
        end = nearest(self.end, 0.0 if self.outcome == "collision" else reach)
        ending = [end] if self.outcome != "goal" or parks else []
        passes: list[Moment] = []
        for gaps, most in ((from_moving, _MAX_PASSES), (from_anything, _MIN_PASSES)):
            inner = gaps[1:-1]
            dips = 1 + np.flatnonzero((inner < gaps[:-2]) & (inner <= gaps[2:]) & (inner < reach))
            for moment in (moments[dip] for dip in dips[gaps[dips].argsort()]):
                if len(passes) < most and not any(clash(moment, one) for one in passes + ending):
                    passes.append(moment)
        return [*sorted(passes, key=lambda moment: moment.time), *ending] or [end]

    def _touches(self, moment: Moment) -> bool:
        footprint, center = self.scene.footprint, moment.center.tolist()
        return any(
            clearance(footprint, center, moment.heading, moment.obstacles, index) <= 0
            for index in np.flatnonzero(moment.gaps <= footprint.radius).tolist()
        )


def _surface(footprint: Footprint, heading: float) -> Array:
    """Return (n, d) points all over a footprint, from its centre. In the air it is a sphere."""
    outline = footprint_outline(footprint, heading)
    if len(footprint.half_extents) == 2:
        return np.linspace(outline, np.roll(outline, 1, axis=0), 25).reshape(-1, 2)
    return np.vstack(
        [
            np.insert(np.cos(rise) * outline, 2, np.sin(rise) * footprint.radius, axis=1)
            for rise in np.linspace(-np.pi / 2, np.pi / 2, 25)
        ]
    )
