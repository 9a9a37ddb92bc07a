"""Finds the `VecNormalize` file of an agent that `model.save` wrote, and only its own.

The archive does not say whether there is one. It does hold the last observation that the agent
saw, and a `VecNormalize` holds the last that it passed on, so the two can vouch for each other.
"""

import math
import warnings
from collections.abc import Mapping
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.rl.agents.normalizer import Normalizer, _read, _suits, statistics_files

_CHOICE = "name it with :normalize=FILE, or say :normalize=none if it left the observations alone"


class _Kinship(IntEnum):
    FOREIGN, POSSIBLE, LIKELY, PROVEN = range(4)


def find_statistics(path: Path, data: Mapping[str, Any]) -> Normalizer | None:
    """Return the statistics beside an archive, whose contents are `data`."""
    normalised = was_normalised(data)
    if normalised is False:
        return None
    own, shared = ([file for file in files if _is_one(file)] for files in statistics_files(path))
    found = {}
    for file in own + shared:
        try:
            source = _read(file)
        except InputError:
            if file in own and not _looks_raw(data):
                raise
        else:
            found[file] = _kinship(source, data, file in own), Normalizer.of(source)
    best = max((kinship for kinship, _ in found.values()), default=_Kinship.FOREIGN)
    files = [file for file in found if found[file][0] == best]
    if best < _Kinship.PROVEN and _looks_raw(data):
        return None
    if best == _Kinship.FOREIGN:
        if files and normalised:
            raise InputError(f"{path}: {files[0].name} holds another agent's statistics; {_CHOICE}")
        if normalised or data.get("_last_original_obs") is not None:
            verb = "was" if normalised else "seems to have been"
            _warn(f"{path} {verb} trained behind a VecNormalize, whose file is not beside it")
        return None
    if best < _Kinship.PROVEN:
        files = [file for file in files if file in own] or files
        if len(files) > 1:
            names = " and ".join(file.name for file in files)
            raise InputError(f"{path}: {names} lie beside it; choose with :normalize=FILE")
    if best == _Kinship.POSSIBLE:
        _warn(f"{path} takes {files[0].name}, a VecNormalize that was not saved together with it")
    return found[files[0]][1]


def was_normalised(data: Mapping[str, Any]) -> bool | None:
    """Tell from a model's last observation, or return None if that does not show it."""
    last, original = data.get("_last_obs"), data.get("_last_original_obs")
    if last is None:
        return None
    if original is None or np.array_equal(_flat(last), _flat(original)):
        return False
    if isinstance(last, Mapping):  # The envs give float64, and VecNormalize float32.
        return any(
            entry.dtype != original[key].dtype
            or (key != "last_actions" and entry.dtype == float and _were_float32(entry))
            for key, entry in last.items()
        )
    # Off-policy algorithms keep an original observation with or without a VecNormalize.
    return None if "buffer_size" in data else True


def _were_float32(values: Any) -> bool:
    """A frame stack turns them into float64 again, with more digits than round numbers have."""
    return bool((values == values.astype("f4")).all() and (values * 4096 % 1).any())


def _looks_raw(data: Mapping[str, Any]) -> bool:
    """Without a `VecNormalize`, an off-policy agent's "original" is the step before its last."""
    if was_normalised(data) is not None or data.get("_last_obs") is None:
        return False
    last, before = _flat(data["_last_obs"]), _flat(data["_last_original_obs"])
    used = (last != 0) | (before != 0)
    change = np.abs(last - before)[used] / (np.abs(last) + np.abs(before))[used]
    return bool(change.min() == 0 or np.median(change) < 0.1)


def _kinship(source: Any, data: Mapping[str, Any], named_after_it: bool) -> _Kinship:
    if not _suits(source, data["observation_space"]):
        return _Kinship.FOREIGN
    if data.get("_last_obs") is None:
        return _Kinship.LIKELY if named_after_it else _Kinship.POSSIBLE
    normalizer, last = Normalizer.of(source), data["_last_obs"]
    for raw in (vars(source).get("old_obs"), data["_last_original_obs"]):
        if raw is not None and _ends_with(last, normalizer(raw) if normalizer else raw):
            return _Kinship.PROVEN
    # The returns' statistics count every step of training, and nothing else.
    ahead = round(source.ret_rms.count) - data["num_timesteps"]
    progress = 1 - data["num_timesteps"] / max(data["_total_timesteps"], 1)
    # Within a rollout, a callback sees the model one observation behind its VecNormalize.
    in_step = math.isclose(data["_current_progress_remaining"], progress, abs_tol=1e-12)
    if source.training and (ahead < 0 or (ahead == 0 and in_step and "n_delta" not in data)):
        return _Kinship.FOREIGN
    return _Kinship.LIKELY if named_after_it and ahead == 0 else _Kinship.POSSIBLE


def _ends_with(seen: Any, frame: Any) -> bool:
    """Tell whether a batch of observations is `frame`, or a stack whose newest that is."""
    if isinstance(seen, Mapping):
        return all(_ends_with(seen[key], frame[key]) for key in seen)
    newest = seen[..., -frame.shape[-1] :]
    return newest.shape == frame.shape and np.allclose(newest, frame, rtol=1e-5, atol=1e-6)


def _is_one(file: Path) -> bool:
    """Tell a `VecNormalize` from any other pickle, without running it."""
    try:
        with file.open("rb") as stream:
            head = stream.read(1 << 20)
    except OSError:
        return False
    return b"VecNormalize" in head[:200] or b"norm_obs_keys" in head


def _flat(observation: Any) -> Any:
    parts = observation.values() if isinstance(observation, Mapping) else [observation]
    return np.concatenate([np.ravel(part) for part in parts])


def _warn(message: str) -> None:
    warnings.warn(f"{message}; {_CHOICE}", stacklevel=3)
