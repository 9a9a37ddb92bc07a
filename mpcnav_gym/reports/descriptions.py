"""Describes a comparison's policies, for a reader who did not run it."""

from typing import Any

from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.evaluation.presentation import as_options

_METHODS = {entry.home.partition(":")[2]: name for name, entry in reversed(CONTROLLERS.items())}
"""By the name of the class, which is all that is stored of a file's method, or of an object."""


def describe_policy(entry: dict[str, Any]) -> str:
    """Return a one-line description of one of the `policies` of a `run.json`."""
    target, options = entry.get("spec") or (None, {})
    settings = entry.get("settings") or {}
    while isinstance(settings.get("wrapped"), dict) and settings.get("class") == "Adapted":
        settings = settings["wrapped"]
    kind = settings.get("class")
    method = target if target in CONTROLLERS else None
    if "options" in settings and (target is None or target.lower().endswith((".yaml", ".yml"))):
        method = _METHODS.get(kind or "")
    if method:
        what = CONTROLLERS[method].summary
        what = what if entry["label"] == method else f"{method}: {what}"
    elif str(target).lower().endswith(".zip") or kind == "Trained":
        what = "a trained stable-baselines3 agent"
    else:
        what = "a user's own policy" + (f", of the class {kind}" if kind and not target else "")
    source = f", from {target}" if target and target != method else ""
    return what + source + (f"; {as_options(options)}" if options else "")
