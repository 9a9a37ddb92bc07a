"""MPCNAV_OVERLAP_PAIRS=100000 runs these tests at full size."""

import os

import casadi as ca
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mpcnav_gym.world.geometry.overlap import overlap, planar_frame, separation

PAIRS = int(os.environ.get("MPCNAV_OVERLAP_PAIRS", "10000"))
KINDS = ("ordinary", "equal", "concentric", "nested", "touching", "thin", "thin touching", "far")


def random_frames(rng, count, dimension, thin=False):
    """Return (count, axis, coordinate)."""
    axes = np.exp(rng.uniform(np.log(0.05), np.log(2.0), (count, dimension)))
    if thin:
        axes[:, 1] = axes[:, 0] / 100
    if dimension == 2:
        return np.transpose(planar_frame(axes.T, rng.uniform(-4, 4, count)), (2, 0, 1))
    return Rotation.random(count, rng).as_matrix() * axes[:, :, None]


def directions(rng, count, dimension):
    vectors = rng.normal(size=(count, dimension))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def touching_offsets(rng, first, second):
    """Put the extreme points of both shapes along a random direction on each other."""
    normals, offsets = directions(rng, *first.shape[:2]), 0.0
    for frames in (first, second):
        local = np.einsum("nac,nc->na", frames, normals)
        local /= np.linalg.norm(local, axis=1, keepdims=True)
        offsets = offsets + np.einsum("na,nac->nc", local, frames)
    return offsets


def pairs(kind, count, dimension):
    rng = np.random.default_rng(KINDS.index(kind))
    first, second = (random_frames(rng, count, dimension, "thin" in kind) for _ in range(2))
    if kind == "equal":
        second = first
    if kind == "nested":
        second = second * 0.01
        inside = directions(rng, count, dimension) * rng.uniform(0, 0.5, (count, 1))
        return np.einsum("na,nac->nc", inside, first), first, second
    scales = rng.uniform(0, 2, (count, 1))
    if "touching" in kind:
        scales = 1 + rng.choice([-1e-6, 1e-6], (count, 1))
    offsets = touching_offsets(rng, first, second) * scales * (kind != "concentric")
    if kind == "far":
        centers = 1000 * directions(rng, count, dimension)
        offsets = (centers + offsets) - centers
    return offsets, first, second


def batch(function, offsets, first, second):
    return function(offsets.T, first.transpose(1, 2, 0), second.transpose(1, 2, 0))


def are_apart(offsets, first, second):
    """Map the first shape to the unit ball, and find the second's nearest point by bisection."""
    inverse = np.linalg.inv(first)
    _, radii, axes = np.linalg.svd(second @ inverse)
    point = np.einsum("nac,nc->na", axes, np.einsum("nc,nca->na", offsets, inverse))
    low, high = np.zeros(len(point)), np.linalg.norm(radii * point, axis=1)
    for _ in range(100):
        middle = (low + high) / 2
        outside = ((radii * point / (middle[:, None] + radii**2)) ** 2).sum(axis=1) > 1
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    return np.linalg.norm(point * low[:, None] / (low[:, None] + radii**2), axis=1) > 1


def derivatives(dimension):
    offset, turn = ca.SX.sym("offset", dimension), ca.SX.sym("turn")
    first, second = (ca.SX.sym(name, dimension, dimension) for name in ("first", "second"))
    turned = ca.horzcat(*[ca.vertcat(*v) for v in planar_frame([1] * dimension, turn)]) @ first
    value = separation(offset, ca.horzsplit(turned), ca.horzsplit(second))
    hessian, gradient = ca.hessian(value, ca.vertcat(offset, turn))
    function = ca.Function("f", [offset, turn, first, second], [value, gradient, hessian])

    def evaluate(offsets, first, second):
        frames = [each.reshape(-1, dimension).T for each in (first, second)]
        return [result.full().T for result in function(offsets.T, 0, *frames)]

    return evaluate


@pytest.mark.parametrize("kind", KINDS)
def test_the_sign_in_the_plane_agrees_with_geometry(kind):
    case = pairs(kind, PAIRS // len(KINDS), 2)
    apart = are_apart(*case)
    assert not apart.any() if kind in ("concentric", "nested") else 0.4 < apart.mean() < 0.6
    assert np.array_equal(batch(overlap, *case) < 0, apart)
    assert np.array_equal(batch(separation, *case) > 1, apart)


@pytest.mark.parametrize("kind", KINDS)
def test_an_overlap_in_space_is_never_called_free(kind):
    case = pairs(kind, PAIRS // len(KINDS), 3)
    assert not (batch(separation, *case) >= 1)[~are_apart(*case)].any()


@pytest.mark.parametrize(("dimension", "thin", "loss"), [(2, 1, 1e-8), (3, 0, 1e-3), (3, 1, 0.03)])
def test_touching_shapes_have_a_separation_of_one(dimension, thin, loss):
    rng = np.random.default_rng(0)
    first, second = (random_frames(rng, PAIRS, dimension, thin) for _ in range(2))
    values = batch(separation, touching_offsets(rng, first, second), first, second)
    assert 1 - loss < values.min() <= values.max() < 1 + 1e-9


def test_overlap_is_the_minimum_of_the_papers_product():
    weights = np.linspace(0, 1, 4001)[:, None, None]
    for offset, first, second in zip(*pairs("ordinary", 40, 2), strict=True):
        a, b = np.linalg.inv(first.T @ first), np.linalg.inv(second.T @ second)
        v, w = offset + 0.3, np.full(2, 0.3)
        e = weights * a + (1 - weights) * b
        u = weights[:, 0] * (a @ v) + (1 - weights[:, 0]) * (b @ w)
        m = np.linalg.solve(e, u[..., None])[..., 0]
        k = 1 - weights.ravel() * (v @ a @ v - w @ b @ w) - w @ b @ w + (m * u).sum(axis=1)
        product = k * np.linalg.det(e)
        assert overlap(offset, first, second) == pytest.approx(
            product.min(), abs=1e-6 * np.abs(product).max()
        )


@pytest.mark.parametrize("dimension", [2, 3])
def test_derivatives_are_finite_and_push_outward(dimension):
    evaluate = derivatives(dimension)
    for kind in KINDS:
        offsets, first, second = pairs(kind, PAIRS // 40, dimension)
        value, gradient, hessian = evaluate(offsets, first, second)
        assert all(np.isfinite(result).all() for result in (value, gradient, hessian)), kind
        assert (np.linalg.norm(gradient[:, :-1], axis=1) > 0.1).all(), kind
        if kind != "concentric":
            assert (np.vecdot(gradient[:, :-1], offsets)[value[:, 0] < 1] > 0).all(), kind


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_gradient_matches_finite_differences(dimension):
    offsets, first, second = pairs("ordinary", 200, dimension)
    gradient = derivatives(dimension)(offsets, first, second)[1]
    for axis, step in enumerate(1e-7 * np.eye(dimension)):
        ahead, behind = (batch(separation, offsets + s * step, first, second) for s in (1, -1))
        np.testing.assert_allclose(gradient[:, axis], (ahead - behind) / 2e-7, 1e-4, 1e-5)


def test_separation_is_continuous_through_a_deep_crossing():
    angles = np.linspace(0, np.pi, 20001)
    first, second = planar_frame([1.0, 0.1], 0.0), planar_frame([0.7, 0.2], 1.3)
    for radius in (0.05, 0.3, 0.6):
        values = separation([radius * np.cos(angles), radius * np.sin(angles)], first, second)
        assert np.abs(np.diff(values)).max() < 1e-3
