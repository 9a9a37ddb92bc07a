"""ORCA in NumPy for machines with no compiler. Its results equal orca.c's to the bit.

Vectors are float32 arrays (2, ...). Half-planes are arrays (2, 2, n): a point on the edge, then
the edge's direction, which has the allowed velocities on its left.
"""

from typing import Any

import numpy as np

from mpcnav_gym.robots.algebra import Array

_PARALLEL = np.float32(1e-5)


def velocities(arrays: tuple[Any, ...], most: int, horizon: float, dt: float) -> Array:
    """Return what `Orca.velocities` does for its array arguments."""
    states, preferred, limits, radii, shares, walls = (array.astype(np.float32) for array in arrays)
    chosen, rates = np.empty(preferred.shape), 1 / np.array([horizon, dt], np.float32)
    with np.errstate(all="ignore"):  # Both sides of each choice are computed.
        for i, (top, sight) in enumerate(limits):
            offsets, own = (states[:, :2] - states[i, :2]).T, states[i, 2:, None]
            squares = _dot(offsets, offsets)
            near = squares.argsort(kind="stable")
            near = near[(near != i) & (squares[near] < sight * sight)][:most]
            closing, reach = own - states[near, 2:].T, radii[i, i] + radii[i, near]
            change, along = _avoidance(offsets[:, near], closing, reach, rates, np.sign(i - near))
            x, y, least = walls[i, walls[i, :, :2].any(axis=1)].T
            fixed = np.array([[least * x, least * y], [y, -x]])
            planes = np.concatenate([fixed, [own + shares[near] * change, along]], axis=2)
            best, kept = _best_within(planes, top, preferred[i], False)
            chosen[i] = _least_violation(planes, len(x), kept, top, best)
    return chosen


def _dot(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[1]


def _cross(a: Any, b: Any) -> Any:
    return a[0] * b[1] - a[1] * b[0]


def _unit(a: Any) -> Any:
    return 1 / np.sqrt(_dot(a, a)) * a


def _avoidance(offsets: Any, closing: Any, reach: Any, rates: Any, sides: Any) -> tuple[Any, Any]:
    """Return the least changes that leave the velocity obstacles, and the edges' directions."""
    square, reach2 = _dot(offsets, offsets), reach * reach
    apart = square > reach2
    rate = np.where(apart, *rates)
    w = closing - rate * offsets
    w2, toward = _dot(w, w), _dot(w, offsets)
    through_disc = ~apart | ((toward < 0) & (toward * toward > reach2 * w2))
    out = np.where(w2 > 0, _unit(w), np.array([sides, 0 * sides], np.float32))
    leg, turn = np.sqrt(square - reach2), np.where(_cross(offsets, w) > 0, 1, -1).astype(w.dtype)
    x, y = offsets
    edge = np.array([x * leg - y * (turn * reach), x * (turn * reach) + y * leg])
    edge *= turn * (1 / square)
    change = (reach * rate - np.sqrt(w2)) * out, _dot(closing, edge) * edge - closing
    return np.where(through_disc, *change), np.where(through_disc, [out[1], -out[0]], edge)


def _best_on_edge(planes: Any, last: int, top: Any, target: Any, farthest: bool) -> Any:
    (point, along), (points, alongs) = planes[..., last], planes[..., :last]
    middle = _dot(point, along)
    discriminant = middle * middle + top * top - _dot(point, point)
    slopes, slacks = _cross(along, alongs), _cross(alongs, point[:, None] - points)
    if discriminant < 0 or (slacks[np.abs(slopes) <= _PARALLEL] < 0).any():
        return None
    low = (slacks / slopes).max(initial=-middle - np.sqrt(discriminant), where=slopes < -_PARALLEL)
    high = (slacks / slopes).min(initial=-middle + np.sqrt(discriminant), where=slopes > _PARALLEL)
    if low > high:
        return None
    if farthest:
        return point + (high if _dot(target, along) > 0 else low) * along
    return point + min(max(_dot(along, target - point), low), high) * along


def _best_within(planes: Any, top: Any, target: Any, farthest: bool) -> tuple[Any, int]:
    """Return the best velocity, and the number of leading half-planes that it satisfies."""
    within = top * _unit(target) if _dot(target, target) > top * top else target
    best = top * target if farthest else within
    for i, (point, along) in enumerate(planes.transpose(2, 0, 1)):
        if _cross(along, point - best) > 0:
            if (found := _best_on_edge(planes, i, top, target, farthest)) is None:
                return best, i
            best = found
    return best, planes.shape[2]


def _least_violation(planes: Any, walls: int, kept: int, top: Any, best: Any) -> Any:
    worst = 0.0
    for i in range(kept, planes.shape[2]):
        (point, along), (points, alongs) = planes[..., i], planes[..., walls:i]
        if _cross(along, point - best) <= worst:
            continue
        slopes = _cross(along, alongs)
        crossing, own, edge = np.abs(slopes) > _PARALLEL, point[:, None], along[:, None]
        meetings = own + _cross(alongs, own - points) / slopes * edge
        ties = np.array([np.where(crossing, meetings, 0.5 * (own + points)), _unit(alongs - edge)])
        ties = np.dstack([planes[..., :walls], ties[..., crossing | (_dot(along, alongs) <= 0)]])
        found, size = _best_within(ties, top, np.array([-along[1], along[0]]), True)
        best = found if size == ties.shape[2] else best
        worst = _cross(along, point - best)
    return best
