"""Finding identical episodes, as on a fixed layout, so that statistics count them once."""

import zipfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

Copies = dict[tuple[str, int], int]
"""For each (policy, seed) that repeats an earlier episode of that policy, that episode's seed."""
_COLUMNS = ["policy", "outcome", "steps", "path_m", "effort", "min_clearance_m", "reward"]
_ARRAYS = ("states.npy", "actions.npy", "goal.npy", "obstacle_rows.npy")


def find_copies(episodes: pd.DataFrame, file_of: Callable[[str, int], Path]) -> Copies:
    """Return the episodes whose measures, states, actions, goal and obstacles equal an earlier's.

    Equal measures alone are no proof: a robot that never moves has them in different worlds.

    Args:
        episodes: In the order of their seeds.
        file_of: Gives the trajectory file of a policy and seed. If the file is gone, the measures
            decide. An episode that left neither, because its worker died, is never a copy.
    """
    candidates = episodes[episodes.duplicated(_COLUMNS, keep=False)]
    groups = candidates.groupby(_COLUMNS, dropna=False).ngroup()
    originals: dict[tuple[int, ...], int] = {}
    copies = {}
    for row, group in zip(candidates.itertuples(), groups, strict=True):
        checksums = _checksums(file_of(row.policy, row.seed))
        original = originals.setdefault((group, *checksums), row.seed)
        if original != row.seed and (checksums or row.steps):
            copies[row.policy, row.seed] = original
    return copies


def without_copies(episodes: pd.DataFrame, copies: Copies) -> pd.DataFrame:
    """Return the first of each policy's identical episodes among these rows."""
    keys = zip(episodes.policy, episodes.seed, strict=True)
    originals = [copies.get(key, key[1]) for key in keys]
    return episodes[~episodes.assign(seed=originals).duplicated(["policy", "seed"])]


def _checksums(path: Path) -> list[int]:
    """An `.npz` file lists a checksum of each array, so no array has to be read."""
    try:
        with zipfile.ZipFile(path) as archive:
            return [archive.getinfo(name).CRC for name in _ARRAYS]
    except (FileNotFoundError, zipfile.BadZipFile, KeyError):
        return []
