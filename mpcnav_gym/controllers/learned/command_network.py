"""The network that proposes commands for `long`. It runs on NumPy arrays and on tensors alike."""

from typing import Any

from mpcnav_gym.controllers.learned.network import Weights

KNOTS = 8
_LAYERS = ("first", "second", "third", "commands")


def is_one(weights: Weights) -> bool:
    """Tell whether a model's arrays are of this network."""
    return "commands.weight" in weights


def shapes(features: int, dimension: int, modes: int, width: int) -> dict[str, tuple[int, ...]]:
    """Return the shape of each of the weights."""
    sizes = [features, width, width, width, modes * KNOTS * (dimension + 1)]
    found: dict[str, tuple[int, ...]] = {}
    for name, inputs, outputs in zip(_LAYERS, sizes, sizes[1:], strict=False):
        found |= {f"{name}.weight": (inputs, outputs), f"{name}.bias": (outputs,)}
    return found


def propose(weights: Weights, features: Any) -> Any:
    """Return the commands (..., modes · KNOTS · (d + 1)) for features (..., size)."""
    hidden = (features @ weights["first.weight"] + weights["first.bias"]).clip(0)
    hidden = hidden + (hidden @ weights["second.weight"] + weights["second.bias"]).clip(0)
    hidden = hidden + (hidden @ weights["third.weight"] + weights["third.bias"]).clip(0)
    return hidden @ weights["commands.weight"] + weights["commands.bias"]
