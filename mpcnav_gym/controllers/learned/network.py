"""A set network that proposes several plans and scores them.

Each obstacle is encoded by itself, and the codes are max-pooled, so the obstacles' order and
number do not matter. The forward pass runs on NumPy arrays and on torch tensors alike.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.learned.features import Features

Weights = Mapping[str, Any]
"""Each layer's `NAME.weight` (inputs, outputs) and `NAME.bias`, and the `NAME.mean` and
`NAME.scale` that standardise `own`, `obstacles` and `plan`."""

_CODE, _LATENT = 64, 48


def shapes(
    own: int, obstacle: int, plan: int, modes: int, width: int
) -> dict[str, tuple[int, ...]]:
    """Return the shape of each of the `Weights`, for these sizes of the features and of a plan."""
    layers = {
        "context": (own, _CODE),
        "encode": (obstacle, _CODE),
        "mix": (_CODE, _CODE),
        "own": (own, width),
        "pooled": (_CODE, width),
        "trunk": (width, width),
        "scores": (width, modes),
        "modes": (width, modes * _LATENT),
        "decode": (_LATENT, plan),
    }
    found: dict[str, tuple[int, ...]] = {}
    for name, shape in layers.items():
        found |= {f"{name}.weight": shape, f"{name}.bias": shape[1:]}
    for name, size in [("own", own), ("obstacles", obstacle), ("plan", plan)]:
        found |= {f"{name}.mean": (size,), f"{name}.scale": (size,)}
    return found


def shapes_like(weights: Weights) -> dict[str, tuple[int, ...]]:
    """Return the shapes that a network of the same sizes as this one must have."""
    sizes = ("own.mean", "obstacles.mean", "plan.mean", "scores.bias", "trunk.bias")
    return shapes(*(len(weights[name]) for name in sizes))


def random_layers(sizes: Mapping[str, tuple[int, ...]], seed: int) -> dict[str, NDArray[Any]]:
    """Return the layers of a network before training."""
    random, layers = np.random.default_rng(seed), {}
    for name, shape in sizes.items():
        if name.endswith(".weight"):
            layers[name] = random.uniform(-1, 1, shape).astype(np.float32) * shape[0] ** -0.5
        elif name.endswith(".bias"):
            layers[name] = np.zeros(shape, np.float32)
    return layers


def propose(
    weights: Weights, features: Features, largest: Callable[..., Any] = np.maximum.reduce
) -> tuple[Any, Any]:
    """Return standardised plans (..., modes, plan size), and their log-odds (..., modes).

    Args:
        largest: (array, axis) → the maximum along it; `torch.amax` for tensors.
    """

    def layer(name: str, inputs: Any) -> Any:
        return inputs @ weights[f"{name}.weight"] + weights[f"{name}.bias"]

    own = (features.own - weights["own.mean"]) / weights["own.scale"]
    others = (features.obstacles - weights["obstacles.mean"]) / weights["obstacles.scale"]
    codes = (layer("encode", others) + layer("context", own)[..., None, :]).clip(min=0)
    pooled = largest(layer("mix", codes) * features.mask[..., None], -2).clip(min=0)
    hidden = (layer("own", own) + layer("pooled", pooled)).clip(min=0)
    hidden = hidden + layer("trunk", hidden).clip(min=0)
    scores = layer("scores", hidden)
    latent = layer("modes", hidden).reshape(*scores.shape, _LATENT)
    return layer("decode", latent.clip(min=0)), scores
