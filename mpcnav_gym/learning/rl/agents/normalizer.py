"""The observation statistics that stable-baselines3's `VecNormalize` keeps."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.rl.agents.unpickling import Unpickler
from mpcnav_gym.learning.rl.features import are_unscaled
from mpcnav_gym.learning.rl.recipe import Recipe
from mpcnav_gym.policies.building import one_line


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
        """Copy a `VecNormalize`. Return None if it does not normalise observations."""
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
        try:
            source = Unpickler(path.read_bytes()).load()
            normalizer = cls.of(source)
        except Exception as error:
            cause = one_line(error)
            raise InputError(f"{path}: cannot load it as a VecNormalize ({cause})") from error
        if not _suits(source, space):
            raise InputError(f"{path}: these statistics are for another agent's observations")
        return normalizer

    def __call__(self, observation: Any) -> Any:
        """Return a normalised copy."""
        if not isinstance(observation, Mapping):
            return self({"": observation})[""]
        return dict(observation) | {
            key: ((observation[key] - mean) / spread).clip(-self.limit, self.limit).astype("f4")
            for key, (mean, spread) in self.moments.items()
        }


def _suits(source: Any, space: Any) -> bool:
    """Tell whether a `VecNormalize` gives this space, or would behind a `VecFrameStack`."""
    own, seen = (getattr(each, "spaces", {"": each}) for each in (source.observation_space, space))
    if own.keys() != seen.keys():
        return False
    counts = {seen[key].shape[-1] / own[key].shape[-1] for key in own}
    return len(counts) == 1 and counts.pop().is_integer()


def needs_statistics(data: Mapping[str, Any]) -> bool:
    """Tell whether a model's observations were normalised, or may have been.

    Args:
        data: The model's attributes. They hold the last observation that it saw, and an "original"
            one if it had a `VecNormalize` or is off-policy.
    """
    last, original = data.get("_last_obs"), data.get("_last_original_obs")
    if last is None or original is None:
        return original is not None
    if isinstance(last, Mapping):  # The envs give float64, and VecNormalize float32.
        return any(entry.dtype != original[key].dtype for key, entry in last.items())
    recipe = Recipe.of(data["observation_space"])
    if recipe and isinstance(recipe.features, Mapping):
        return not are_unscaled(last)
    # Normalising changes every number but a constant zero.
    return not (np.array_equal(last, original) or ((last == original) & (last != 0)).any())
