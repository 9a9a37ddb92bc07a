"""The observation statistics that stable-baselines3's `VecNormalize` keeps, and their files."""

import pickle
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpcnav_gym.errors import InputError


@dataclass(frozen=True)
class Normalizer:
    """A frozen copy of the statistics, which unlike the original needs no env to work or pickle.

    Attributes:
        moments: The mean and the standard deviation, by key. A plain array has the key "".
        limit: Normalised values are clipped to ± this.
    """

    moments: dict[str, tuple[Any, Any]]
    limit: float

    @classmethod
    def of(cls, source: Any) -> "Normalizer | None":
        """Copy a `VecNormalize`. There is nothing to copy if it left observations alone."""
        if source is None or not source.norm_obs:
            return None
        running = source.obs_rms if isinstance(source.obs_rms, Mapping) else {"": source.obs_rms}
        moments = {
            key: (each.mean.copy(), np.sqrt(each.var + source.epsilon))
            for key, each in running.items()
        }
        return cls(moments, source.clip_obs)

    @classmethod
    def load(cls, path: Path, space: Any) -> "Normalizer | None":
        """Read a saved `VecNormalize` that must suit an observation space. This runs code."""
        source = _read(path)
        if not _suits(source, space):
            raise InputError(f"{path}: these statistics are for another agent's observations")
        return cls.of(source)

    def __call__(self, observation: Any) -> Any:
        """Return a normalised copy."""
        if not isinstance(observation, Mapping):
            return self({"": observation})[""]
        return dict(observation) | {
            key: ((observation[key] - mean) / spread).clip(-self.limit, self.limit).astype("f4")
            for key, (mean, spread) in self.moments.items()
        }


def _read(path: Path) -> Any:
    try:
        source = pickle.loads(path.read_bytes())
        Normalizer.of(source)
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: cannot load it as a VecNormalize ({cause})") from error
    return source


def _suits(source: Any, space: Any) -> bool:
    """Tell whether a `VecNormalize` gives this space, or would behind a `VecFrameStack`."""
    own, seen = (getattr(each, "spaces", {"": each}) for each in (source.observation_space, space))
    if own.keys() != seen.keys():
        return False
    counts = {seen[key].shape[-1] / own[key].shape[-1] for key in own}
    return len(counts) == 1 and counts.pop().is_integer()


def statistics_files(agent: Path) -> tuple[list[Path], list[Path]]:
    """Return the `VecNormalize` files beside an agent: named after it, and named after none.

    For `ppo.zip` the first are `ppo.pkl` and such as `ppo.vecnormalize.pkl` or
    `vec_normalize_ppo.pkl`, which covers `CheckpointCallback`'s. The second is `vecnormalize.pkl`.
    """

    def core(file: Path) -> str:
        return re.sub(r"vec[._-]?normali[sz]e", "", file.stem, flags=re.IGNORECASE)

    def words(name: str) -> list[str]:
        return [word for word in re.split(r"[._-]", name) if word]

    files = sorted(agent.parent.glob("*.pkl"))
    own = [file for file in files if words(core(file)) == words(agent.stem)]
    return own, [file for file in files if not core(file)]
