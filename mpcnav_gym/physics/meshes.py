"""Meshes of unit size, as PyBullet's keyword arguments.

PyBullet never frees the lists that it is given, so each is made once and scaled by the engine.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull


@cache
def ellipse_points(dimension: int) -> list[list[float]]:
    """Return the vertices of a unit cylinder (dimension 2) or a unit sphere (3)."""
    if dimension == 2:
        rings = [(1.0, -1.0), (1.0, 1.0)]
    else:
        rings = [(math.cos(a), math.sin(a)) for a in np.linspace(-1.45, 1.45, 12)]
    angles = np.linspace(0, 2 * np.pi, 32 if dimension == 2 else 22, endpoint=False)
    return [[r * math.cos(a), r * math.sin(a), z] for r, z in rings for a in angles]


@cache
def ellipse_mesh(dimension: int) -> dict[str, Any]:
    """Return the mesh of `ellipse_points`, shaded flat for a cylinder and smooth for a sphere."""
    return _hull(ellipse_points(dimension), flat=dimension == 2)


@cache
def prism_mesh(corners: tuple[tuple[float, float], ...]) -> dict[str, Any]:
    """Return the surface of a convex polygon that is extruded from z = −1 to 1."""
    return _hull([[x, y, z] for x, y in corners for z in (-1.0, 1.0)], flat=True)


def _hull(points: list[list[float]], flat: bool) -> dict[str, Any]:
    hull = ConvexHull(points)
    corners = hull.points[hull.simplices]
    inward = np.linalg.det(corners - hull.points.mean(axis=0)) < 0
    corners[inward] = corners[inward, ::-1]
    vertices = corners.reshape(-1, 3)
    normals = hull.equations[:, :3].repeat(3, axis=0) if flat else vertices
    return _triangles(vertices.tolist(), normals.tolist())


@cache
def tile_mesh(parity: int) -> dict[str, Any]:
    """Return the even (0) or the odd (1) squares of a chessboard of 28 × 28 m."""
    cells = [(x, y) for x in range(-14, 14) for y in range(-14, 14) if (x + y) % 2 == parity]
    square = ((0, 0), (1, 0), (1, 1), (0, 0), (1, 1), (0, 1))
    vertices = [(x + a, y + b, 0) for x, y in cells for a, b in square]
    return _triangles(vertices, [(0, 0, 1)] * len(vertices))


def _triangles(vertices: list[Any], normals: list[Any]) -> dict[str, Any]:
    return {"vertices": vertices, "indices": list(range(len(vertices))), "normals": normals}
