"""Plane geometry between walls and points, footprints or rays.

A *piece* is a rounded box, the row (x, y, yaw, half length, half width, radius). That covers
boxes, discs and line segments. Points are complex numbers inside these functions, so that a
rotation is one product.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Footprint

Complex: TypeAlias = NDArray[np.complex128]

CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
_ELLIPSE_STEPS = 10


def to_complex(points: Array) -> Complex:
    """Return points (..., 2) as (...) complex numbers."""
    return np.ascontiguousarray(points).view(np.complex128)[..., 0]


def to_points(numbers: Complex) -> Array:
    """Return (...) complex numbers as points (..., 2)."""
    return np.ascontiguousarray(numbers)[..., None].view(np.float64)


def box_corners(boxes: Array) -> Complex:
    """Return the corners (n, 4) of rows that start with x, y, yaw, half length and half width."""
    local = CORNERS.real * boxes[:, 3:4] + 1j * CORNERS.imag * boxes[:, 4:5]
    return to_complex(boxes[:, :2])[:, None] + local * np.exp(1j * boxes[:, 2:3])


def box_distance(points: Complex, a: Array | float, b: Array | float) -> tuple[Array, Complex]:
    """Return the signed distance to the box |x| ≤ a, |y| ≤ b, and its gradient at any length."""
    x, y = np.abs(points.real) - a, np.abs(points.imag) - b
    depth = np.minimum(np.maximum(x, y), 0)
    out_x, out_y = np.maximum(x, 0), np.maximum(y, 0)
    gap = np.hypot(out_x, out_y)
    inside = gap == 0
    along_x = np.copysign(out_x + inside * (x >= y), points.real)
    gradient = along_x + 1j * np.copysign(out_y + inside * (x < y), points.imag)
    return gap + depth, gradient


def ellipse_distance(points: Complex, a: Array | float, b: Array | float) -> tuple[Array, Complex]:
    """Return the signed distance to the ellipse of semi-axes a and b, and its unit gradient.

    Each step moves to the nearest point of the osculating circle. The result is the distance to
    a tangent, so it errs on the low side.
    """
    x, y = np.abs(points.real), np.abs(points.imag)
    cos = sin = np.full(x.shape, 0.5**0.5)
    for _ in range(_ELLIPSE_STEPS):
        center_x, center_y = (a * a - b * b) / a * cos**3, (b * b - a * a) / b * sin**3
        scale = np.hypot(a * cos - center_x, b * sin - center_y) / (
            np.hypot(x - center_x, y - center_y) + 1e-100
        )
        cos = np.maximum((center_x + (x - center_x) * scale) / a, 1e-12)
        sin = np.maximum((center_y + (y - center_y) * scale) / b, 1e-12)
        length = np.hypot(cos, sin)
        cos, sin = cos / length, sin / length
    normal = np.copysign(cos / a, points.real) + 1j * np.copysign(sin / b, points.imag)
    normal /= np.abs(normal)
    return (points * normal.conj()).real - np.hypot(a * normal.real, b * normal.imag), normal


def separations(footprint: Footprint, center: Array, heading: float, pieces: Array) -> Array:
    """Return the gap (n,) between a footprint and each piece (n, 6); ≤ 0 where they touch.

    The gap between two convex shapes is the widest gap between their projections on any axis. That
    axis is a side's normal, or else the footprint's normal toward one of the piece's corners.
    """
    a, b = footprint.half_extents
    is_box = footprint.kind == "box"
    origin, turn = complex(*center), np.exp(-1j * heading)
    corners = (box_corners(pieces) - origin) * turn
    along = np.exp(1j * (pieces[:, 2:3] - heading))
    if footprint.corners:
        return _polygon_gaps(to_complex(np.array(footprint.corners)), corners, along) - pieces[:, 5]
    normals = (box_distance if is_box else ellipse_distance)(corners, a, b)[1]
    axes = np.concatenate([normals / np.abs(normals), along, 1j * along], axis=1)

    on_x, on_y = a * np.abs(axes.real), b * np.abs(axes.imag)
    own_extent = on_x + on_y if is_box else np.hypot(on_x, on_y)
    local = axes * along.conj()
    extent = pieces[:, 3:4] * np.abs(local.real) + pieces[:, 4:5] * np.abs(local.imag)
    apart = np.abs(((corners[:, :1] + corners[:, 2:3]) / 2 * axes.conj()).real)
    return (apart - own_extent - extent).max(axis=1) - pieces[:, 5]


def _polygon_gaps(own: Complex, corners: Complex, along: Complex) -> Array:
    """Return the gaps (n,) between a polygon (k,) and boxes with corners (n, 4) and axes (n, 1)."""
    outward = np.broadcast_to(1j * (np.roll(own, 1) - own), (len(corners), len(own)))
    # Where two corners are nearest, the axis runs from one to the other.
    between = corners[:, :, None] - own
    nearest = np.take_along_axis(between, np.abs(between).argmin(axis=2, keepdims=True), axis=2)
    axes = np.concatenate([outward, along * [1, 1j, -1, -1j], nearest[..., 0] + 1e-100], axis=1)
    axes = (axes / np.abs(axes)).conj()[:, :, None]
    return ((axes * corners[:, None]).real.min(axis=2) - (axes * own).real.max(axis=2)).max(axis=1)


def rays_to_discs(origin: Array, directions: Array, discs: Array) -> Array:
    """Return the range (n,) of unit rays (n, 2) to the first of the discs (m, 3), or infinity."""
    offsets = discs[:, :2] - origin
    along = directions @ offsets.T
    square = along**2 - ((offsets**2).sum(axis=1) - discs[:, 2] ** 2)
    ranges = np.where((square >= 0) & (along > 0), along - np.sqrt(np.abs(square)), np.inf)
    return ranges.min(axis=1, initial=np.inf)


def rays_to_boxes(origin: Array, directions: Array, boxes: Array) -> Array:
    """Return the range (n,) of unit rays (n, 2) to the first of the boxes (m, 5), or infinity."""
    turn = np.exp(-1j * boxes[:, 2])
    start = to_points((complex(*origin) - to_complex(boxes[:, :2])) * turn)
    step = to_points(to_complex(directions)[:, None] * turn)
    step[step == 0] = 1e-100
    middle, half = -start / step, boxes[:, 3:5] / np.abs(step)
    enter, leave = (middle - half).max(axis=2), (middle + half).min(axis=2)
    return np.where((enter <= leave) & (enter >= 0), enter, np.inf).min(axis=1, initial=np.inf)
