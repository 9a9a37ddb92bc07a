"""The overlap measure of two ellipses or ellipsoids, after Rosenfelder et al.

A shape is {c + F z : ‖z‖ ≤ 1}, and is given by its *frame*: the list of its semi-axes as vectors in
the world, which are the columns of F. With P = F Fᵀ for the first shape, Q for the second, and d
the offset between their centres, the paper's eq. 2d is

    K(λ) = 1 − λ (1 − λ) dᵀ ((1 − λ) P + λ Q)⁻¹ d,

and the shapes are apart exactly if K(λ) < 0 for some λ in (0, 1). Only the offset enters, so no
digits are lost far from the origin. Everything here takes numbers, batches and symbols.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from mpcnav_gym.robots.algebra import Scalar, Vector, clip, cos, maximum, minimum, sin, sqrt, where

__all__ = ["overlap", "planar_frame", "separation"]

Frame: TypeAlias = Sequence[Vector]
Matrix: TypeAlias = list[list[Scalar]]

_NEWTON_STEP_LIMITS = (4.0, 3.0, 2.0)
"""The largest factor by which each Newton step may change λ / (1 − λ)."""
_NUDGE = (3e-10, 9e-10, 4e-10)
"""An offset that gives concentric shapes a direction of separation, in m."""


def planar_frame(semi_axes: Vector, yaw: Scalar) -> Matrix:
    """Return the frame of a shape turned about the vertical; a third semi-axis stays upright."""
    c, s, a, b = cos(yaw), sin(yaw), semi_axes[0], semi_axes[1]
    if len(semi_axes) == 2:
        return [[a * c, a * s], [-b * s, b * c]]
    return [[a * c, a * s, 0.0], [-b * s, b * c, 0.0], [0.0, 0.0, semi_axes[2]]]


def overlap(offset: Vector, first: Frame, second: Frame) -> Scalar:
    """Return the paper's κ* for two ellipses, in 1/m⁴: negative exactly if they are apart."""
    cubic = _Cubic.of(offset, first, second)
    least = minimum(cubic.at(cubic.minimiser()), minimum(cubic.c0, cubic.c3))
    return least / (cubic.c0 * cubic.c3)


def separation(offset: Vector, first: Frame, second: Frame) -> Scalar:
    """Return a factor by which both shapes can grow about their centres without overlapping.

    It is the overlap measure in a form for solvers: 0 for concentric shapes, 1 at contact, and
    about proportional to the offset, whatever the sizes. The paper's λ gives the normal n of a
    plane between the shapes, and the factor is n·d over the sum of their extents along n. That
    holds for any n, so it never exceeds the true factor, and an overlap is never called free.
    In the plane it exceeds 1 exactly where κ* < 0. In space it falls a little short of the truth.
    """
    p, q = _gram(first), _gram(second)
    nudged = [offset[axis] + _NUDGE[axis] for axis in range(len(first))]
    if len(first) == 2:
        weight = _planar_weight(_Cubic.of(offset, first, second), _typical_ratio(p, q))
    else:
        weight = _newton_weight(nudged, p, q)
    normal = _solve(_sum(p, 1 - weight, q, weight), nudged)
    return _dot(normal, offset) / (_extent(first, normal) + _extent(second, normal))


class _Cubic(NamedTuple):
    """Eq. 4 times det P det Q, as c₀ (1 − λ)³ + c₁ λ (1 − λ)² + c₂ λ² (1 − λ) + c₃ λ³."""

    c0: Scalar
    c1: Scalar
    c2: Scalar
    c3: Scalar

    @classmethod
    def of(cls, offset: Vector, first: Frame, second: Frame) -> "_Cubic":
        # Sums of squared areas stand for the determinants, so thin shapes cause no cancellation.
        def areas(vectors: Frame, others: Frame) -> Scalar:
            return sum((u[0] * v[1] - u[1] * v[0]) ** 2 for u in vectors for v in others)

        p, q = areas(first[:1], first[1:]), areas(second[:1], second[1:])
        mixed = areas(first, second)
        return cls(p, p + mixed - areas([offset], first), q + mixed - areas([offset], second), q)

    def at(self, weight: Scalar) -> Scalar:
        rest = 1 - weight
        inner = weight * rest * (self.c1 * rest + self.c2 * weight)
        return self.c0 * rest**3 + inner + self.c3 * weight**3

    def minimiser(self) -> Scalar:
        """Return λ* of eq. 5, clamped to [0, 1]. Without a minimum inside, the shapes overlap."""
        c0, c1, c2, c3 = (entry / (self.c0 + self.c3) for entry in self)
        h1, h2, h3 = c1 - 3 * c0, c2 - 2 * c1 + 3 * c0, c3 - c2 + c1 - c0
        root = sqrt(maximum(h2**2 - 3 * h3 * h1, 1e-24))
        # Of the root's two forms, take the one that adds. The first covers h₃ = 0.
        above = where(h2 >= 0, maximum(-h1, 0.0), root - h2)
        below = where(h2 >= 0, h2 + root, 3 * h3)
        return above / maximum(below, above)


def _planar_weight(cubic: _Cubic, ratio: Scalar) -> Scalar:
    """Return λ in closed form; in a deep overlap it fades to the one whose λ / (1 − λ) is `ratio`.

    For shapes of unlike size λ* is squeezed against an end, and swings wildly near contact.
    Stretching λ / (1 − λ) until both ends have the value 1 cures that, and moves no root.
    """
    stretch = (cubic.c0 / cubic.c3) ** (1 / 3)
    level = _Cubic(1.0, cubic.c1 * stretch / cubic.c0, cubic.c2 * stretch**2 / cubic.c0, 1.0)
    best = level.minimiser()
    depth = clip(level.at(best), 0.0, 1.0)
    best += depth**2 * (ratio / (stretch + ratio) - best)
    return stretch * best / (stretch * best + 1 - best)


def _newton_weight(offset: Vector, p: Matrix, q: Matrix) -> Scalar:
    """Return λ after a fixed number of Newton steps toward the minimum of K.

    There t = λ / (1 − λ) has t² nᵀQn = nᵀPn, for n = (P + t Q)⁻¹ d. The logarithm of that equation
    is nearly straight in log t, with a slope in (0, 1].
    """
    ratio = _typical_ratio(p, q)
    for reach in _NEWTON_STEP_LIMITS:
        blend = _sum(p, 1.0, q, ratio)
        normal = _solve(blend, offset)
        on_p, on_q = _times(p, normal), _times(q, normal)
        along_p, along_q = _dot(normal, on_p), _dot(normal, on_q)
        change = _solve(blend, on_q)
        slope = 1 + ratio * (_dot(change, on_p) / along_p - _dot(change, on_q) / along_q)
        factor = (along_p / (ratio**2 * along_q)) ** (0.5 / maximum(slope, 0.05))
        ratio = ratio * clip(factor, 1 / reach, reach)
    return ratio / (1 + ratio)


def _typical_ratio(p: Matrix, q: Matrix) -> Scalar:
    """Return the best λ / (1 − λ) for round shapes of these sizes."""
    axes = range(len(p))
    return sqrt(sum(p[i][i] for i in axes) / sum(q[i][i] for i in axes))


def _extent(frame: Frame, direction: Vector) -> Scalar:
    return sqrt(sum(_dot(direction, axis) ** 2 for axis in frame) + 1e-100)


def _dot(u: Sequence[Scalar], v: Vector) -> Scalar:
    return sum(entry * v[index] for index, entry in enumerate(u))


def _times(matrix: Matrix, vector: Vector) -> list[Scalar]:
    return [_dot(row, vector) for row in matrix]


def _gram(frame: Frame) -> Matrix:
    axes = range(len(frame))
    return [[sum(v[min(i, j)] * v[max(i, j)] for v in frame) for j in axes] for i in axes]


def _sum(p: Matrix, a: Scalar, q: Matrix, b: Scalar) -> Matrix:
    axes = range(len(p))
    return [[a * p[i][j] + b * q[i][j] for j in axes] for i in axes]


def _solve(matrix: Matrix, vector: Vector) -> list[Scalar]:
    """Solve a positive definite system by elimination, which then needs no pivoting."""
    (pivot, *row), *below = matrix
    if not row:
        return [vector[0] / pivot]
    factors = [entry / pivot for entry in row]
    smaller = [[below[i][j + 1] - f * x for j, x in enumerate(row)] for i, f in enumerate(factors)]
    rest = _solve(smaller, [vector[i + 1] - f * vector[0] for i, f in enumerate(factors)])
    return [vector[0] / pivot - _dot(factors, rest), *rest]
