"""Exact distances and rays between footprints, ellipses and ellipsoids."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Footprint
from mpcnav_gym.world.obstacles import Obstacles

_AROUND = np.linspace(-np.pi, np.pi, 256, endpoint=False)
_ZOOM = np.linspace(-1.0, 1.0, 65)


def rotations(orientations: Array) -> Array:
    """Return (n, d, d) matrices whose columns are the obstacles' axes in the world."""
    if orientations.shape[1] == 3:
        return Rotation.from_rotvec(orientations).as_matrix()
    c, s = np.cos(orientations[:, 0]), np.sin(orientations[:, 0])
    return np.array([[c, -s], [s, c]]).transpose(2, 0, 1)


def clearance(
    footprint: Footprint, center: Sequence[float], heading: float, obstacles: Obstacles, index: int
) -> float:
    """Return the distance between a footprint and one obstacle in m, or minus their overlap."""
    offset = [a - b for a, b in zip(obstacles.positions[index].tolist(), center, strict=True)]
    axes, extents = obstacles.semi_axes[index].tolist(), footprint.half_extents
    is_round = min(axes) == max(axes)
    if footprint.kind == "ellipsoid" and min(extents) == max(extents):
        if is_round:
            return math.hypot(*offset) - axes[0] - extents[0]
        local = offset @ rotations(obstacles.orientations[index : index + 1])[0]
        return _from_ellipsoid(local.tolist(), axes) - extents[0]
    if len(offset) == 3:
        raise NotImplementedError("a flying robot's footprint must be a sphere")
    c, s = math.cos(heading), math.sin(heading)
    x, y = c * offset[0] + s * offset[1], c * offset[1] - s * offset[0]
    if not is_round:
        return _from_ellipse(footprint, x, y, axes, obstacles.orientations[index, 0] - heading)
    if footprint.kind == "ellipsoid":
        return _from_ellipsoid([x, y], extents) - axes[0]
    if footprint.corners:
        return _from_polygon(x, y, footprint.corners) - axes[0]
    x, y = abs(x) - extents[0], abs(y) - extents[1]
    return (math.hypot(x, y) if x > 0 and y > 0 else max(x, y)) - axes[0]


def ray_distances(origin: Array, directions: Array, obstacles: Obstacles) -> Array:
    """Return (rays, n) distances along unit directions (rays, d) to each obstacle; inf if missed.

    A ray that starts inside an obstacle meets it at 0.
    """
    # In these frames each obstacle is the unit sphere.
    frames = rotations(obstacles.orientations) / obstacles.semi_axes[:, None, :]
    starts = (origin - obstacles.positions)[:, None, :] @ frames
    steps = directions @ frames
    a = np.einsum("nrd,nrd->nr", steps, steps)
    b = (steps @ starts.transpose(0, 2, 1))[..., 0]
    c = np.einsum("nrd,nrd->nr", starts, starts) - 1
    discriminant = b * b - a * c
    entry = (-b - np.sqrt(np.abs(discriminant))) / a
    return np.where(c <= 0, 0.0, np.where((discriminant >= 0) & (b < 0), entry, np.inf)).T


def _from_ellipsoid(point: Sequence[float], axes: Sequence[float]) -> float:
    """Return the signed distance of a point, given along the ellipsoid's axes.

    The nearest point is aᵢ² yᵢ / (t + aᵢ²), for the t that puts it on the surface. That condition
    is convex in t, so Newton's method converges from below. It runs on u = t + min a², which
    keeps its digits deep inside.
    """
    least = min(axes) ** 2
    terms = [(a, max(abs(y), 1e-9), a * a - least) for a, y in zip(axes, point, strict=True)]
    u = max(a * y - extra for a, y, extra in terms)
    for _ in range(200):
        excess, slope = -1.0, 0.0
        for a, y, extra in terms:
            part = (a * y / (u + extra)) ** 2
            excess, slope = excess + part, slope + 2 * part / (u + extra)
        if excess < 1e-12:
            break
        u += excess / slope
    return (u - least) * math.hypot(*(y / (u + extra) for _, y, extra in terms))


def _from_polygon(x: float, y: float, corners: Sequence[tuple[float, float]]) -> float:
    """Return the signed distance of a point from a convex polygon, which runs anticlockwise."""
    least, inside, (ax, ay) = math.inf, True, corners[-1]
    for bx, by in corners:
        sx, sy, px, py = bx - ax, by - ay, x - ax, y - ay
        share = min(max((px * sx + py * sy) / (sx * sx + sy * sy), 0.0), 1.0)
        least = min(least, math.hypot(px - share * sx, py - share * sy))
        inside &= sx * py >= sy * px
        ax, ay = bx, by
    return -least if inside else least


def _from_ellipse(
    footprint: Footprint, x: float, y: float, axes: Sequence[float], turn: float
) -> float:
    """Return the signed distance to an ellipse at (x, y), turned by `turn`, in the robot's frame.

    For convex shapes it is the largest gap between their projections on any direction.
    """
    (length, width), corners = footprint.half_extents, np.array(footprint.corners)

    def gaps(angles: Array) -> Array:
        c, s = np.cos(angles), np.sin(angles)
        if footprint.corners:
            own = (corners @ [c, s]).max(axis=0)
        elif footprint.kind == "box":
            own = length * np.abs(c) + width * np.abs(s)
        else:
            own = np.hypot(length * c, width * s)
        other = np.hypot(axes[0] * np.cos(angles - turn), axes[1] * np.sin(angles - turn))
        return x * c + y * s - own - other

    # Thin shapes have narrow peaks along their normals, which a grid could step over.
    angles = np.append(_AROUND, turn + _AROUND[::64])
    if footprint.corners:
        sides = corners - np.roll(corners, 1, axis=0)
        angles = np.append(angles, np.arctan2(-sides[:, 0], sides[:, 1]))
    span, values = 2 * np.pi / len(_AROUND), gaps(angles)
    for _ in range(3):
        angles = angles[values.argmax()] + span * _ZOOM
        span, values = span / 32, gaps(angles)
    return float(values.max())
