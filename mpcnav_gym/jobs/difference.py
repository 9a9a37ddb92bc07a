"""Compares the description of a stored run with that of a new one."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any


def difference_in(stored: Mapping[str, Any], ours: Mapping[str, Any], keys: Sequence[str]) -> Any:
    """Name the first place under these keys where two descriptions differ, or return None."""
    before, now = ({key: run.get(key) for key in keys} for run in (stored, ours))
    return first_difference(before, now)


def first_difference(stored: Any, ours: Any, where: str = "") -> str | None:
    """Name the first place where two descriptions differ.

    An option that `stored` lacks was added by a later release. At its default it is no difference.
    """
    if isinstance(stored, list) and isinstance(ours, list | tuple) and len(stored) == len(ours):
        stored, ours = dict(enumerate(stored)), dict(enumerate(ours))
    if isinstance(stored, float) and isinstance(ours, float):
        # A sweep labels 0.8999999999999999 as 0.9. Whether they differ in effect, a replay shows.
        ours = stored if math.isclose(stored, ours, rel_tol=1e-12) else ours
    if not (isinstance(stored, dict) and isinstance(ours, dict)):
        if stored == json.loads(json.dumps(ours)):
            return None
        return f"{where} was {json.dumps(stored)[:80]} and is now {json.dumps(ours)[:80]}"
    for key in {**ours, **stored}:
        if key not in stored and key in getattr(ours, "at_default", ()):
            continue
        if change := first_difference(stored.get(key), ours.get(key), f"{where}.{key}".lstrip(".")):
            edited = where == "files" and key in stored and key in ours
            return f"the contents of {key} have changed" if edited else change
    return None
