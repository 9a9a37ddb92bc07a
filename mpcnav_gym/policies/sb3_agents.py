"""stable-baselines3 agents, live or saved. The library loads only when an agent does."""

import inspect
import pkgutil
import sys
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.policies.normalizer import Normalizer, statistics_files
from mpcnav_gym.world.task import Task

ASSEMBLER = "mpcnav_gym.learning.rl.trained_policy:Agent"
"""Makes a policy of `(Trained, Task)`. It is named as text because it lives in a layer above."""


@dataclass(frozen=True)
class Trained:
    """What acting needs of a model. Its env and buffers would not pickle.

    Attributes:
        network: The model's `policy`.
        first_seeds: Those that the algorithm's `seed=` gave to its first episodes.
        training_seeds: The model's own attribute of this name, if its user set one.
    """

    network: Any
    normalizer: Normalizer | None
    first_seeds: range
    training_seeds: Iterable[int] | None

    @classmethod
    def of(cls, model: Any) -> "Trained":
        """Take it from a live model."""
        normalizer = Normalizer.of(model.get_vec_normalize_env())
        return cls._with(model.policy, normalizer, vars(model))

    @classmethod
    def load(cls, path: Path, **options: Any) -> "Trained":
        """Read a `.zip` saved by any algorithm. This runs code.

        Args:
            options: `normalize` names its `VecNormalize` file, or is None for no such file. By
                default one that lies beside the agent is used.
        """
        for name in set(options) - {"normalize"}:
            raise unknown_name("option", name, ["normalize", "safety_filter"])
        network, data = _load_network(path)
        file = options["normalize"] if options else _find_statistics(path, data)
        normalizer = None
        if file is not None:
            normalizer = Normalizer.load(Path(str(file)).expanduser(), network.observation_space)
        return cls._with(network, normalizer, data)

    @classmethod
    def _with(cls, network: Any, normalizer: Any, data: Mapping[str, Any]) -> "Trained":
        seed, first_seeds = data.get("seed"), range(0)
        if seed is not None and data.get("num_timesteps"):
            first_seeds = range(seed, seed + data["n_envs"])
        return cls(network, normalizer, first_seeds, data.get("training_seeds"))

    def policy(self, task: Task, name: object = "the model") -> Any:
        """Return the policy for an env. `name` is for the message if the two don't fit."""
        try:
            return pkgutil.resolve_name(ASSEMBLER)(self, task)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None


def is_algorithm(policy: Any) -> bool:
    """Tell whether this is a stable-baselines3 model, without importing the library."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(policy, module.BaseAlgorithm)


def companions(target: str) -> list[str]:
    """Return the files beside an agent's `.zip` that loading it may read."""
    path = Path(target).expanduser()
    if path.suffix.lower() != ".zip":
        return []
    own, shared = statistics_files(path)
    return [str(Path(target).with_name(file.name)) for file in own or shared]


def _find_statistics(path: Path, data: Mapping[str, Any]) -> Path | None:
    own, shared = statistics_files(path)
    normalised = _was_normalised(data)
    files = own or ([] if normalised is False else shared)
    if len(files) > 1:
        names = " and ".join(file.name for file in files)
        raise InputError(f"{path}: {names} lie beside it; choose with :normalize=FILE")
    if normalised and not files:
        warnings.warn(
            f"{path} was trained behind a VecNormalize, whose file is not beside it; name it with "
            ":normalize=FILE, or say :normalize=none if it left the observations alone",
            stacklevel=2,
        )
    return files[0] if files else None


def _was_normalised(data: Mapping[str, Any]) -> bool | None:
    """Tell from the last observation in an archive, or return None if that does not show it."""
    last = data.get("_last_obs")
    if last is None:
        return None
    if data.get("_last_original_obs") is None:
        return False
    if isinstance(last, Mapping):  # The envs give float64, and VecNormalize float32.
        return any(entry.dtype == np.float32 for entry in last.values())
    # Off-policy algorithms keep an original observation with or without a VecNormalize.
    return None if "buffer_size" in data else True


def _load_network(path: Path) -> tuple[Any, dict[str, Any]]:
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path}: {'not a whole .zip file' if path.exists() else 'no such file'}")
    try:
        from stable_baselines3.common.save_util import load_from_zip_file
    except ImportError:
        raise InputError(
            f"{path}: agents need stable-baselines3: pip install 'mpcnav-gym[learn]'"
        ) from None
    # The archive names the network's class but not the algorithm, and acting needs only the first.
    try:
        data, weights, _ = load_from_zip_file(path, device="cpu")
        kind, keywords = data["policy_class"], dict(data["policy_kwargs"])
        if "use_sde" in inspect.signature(kind).parameters:
            keywords.setdefault("use_sde", data.get("use_sde", False))
        network = kind(data["observation_space"], data["action_space"], lambda _: 0.0, **keywords)
        network.load_state_dict(weights["policy"])
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{path}: cannot load it as a stable-baselines3 agent ({cause})"
        ) from error
    return network, data
