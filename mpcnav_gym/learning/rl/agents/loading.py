"""stable-baselines3 agents, live or saved. The library loads only when an agent does."""

import copy
import hashlib
import inspect
import json
import pkgutil
import warnings
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.learning.rl.agents.normalizer import Normalizer, statistics_files
from mpcnav_gym.learning.rl.agents.statistics_search import find_statistics, was_normalised
from mpcnav_gym.learning.rl.agents.wrapper_chain import NOTE, Layer, layers_of
from mpcnav_gym.policies.agents import TrainedAgent
from mpcnav_gym.world.task import Task

ASSEMBLER = "mpcnav_gym.learning.rl.trained_policy:Agent"
"""Makes a policy of `(Trained, Task)`. It is named as text because it lives in a layer above."""
_RECORD, _RECORD_VERSION = "mpcnav_wrappers", 1
"""The attribute of a model in which `save_agent` stores its layers and its statistics."""
_NEEDED = {
    *(_RECORD, "policy_class", "policy_kwargs", "observation_space", "action_space"),
    *("_last_obs", "_last_original_obs", "training_seeds", "seed", "n_envs", "num_timesteps"),
    *("_total_timesteps", "_current_progress_remaining"),
}
"""The pickled entries of an archive that are read. Schedules and the like may no longer import."""


@dataclass(frozen=True)
class Trained(TrainedAgent):
    """What acting needs of a model. Its env and buffers would not pickle.

    Attributes:
        network: The model's `policy`.
        first_seeds: Those that the algorithm's `seed=` gave to its first episodes.
        training_seeds: The model's own attribute of this name, if its user set one.
        layers: The wrappers that it was trained behind, or None if only its spaces tell of them.
    """

    network: Any
    normalizer: Normalizer | None
    first_seeds: range
    training_seeds: Iterable[int] | None
    # A run knows its policies by their arguments, and the weights already tell agents apart.
    layers: Sequence[Layer] | None = field(default=None, init=False)

    @classmethod
    def of(cls, model: Any) -> "Trained":
        """Take it from a live model."""
        data = vars(model)
        if recorded := _recorded(model.policy, data):
            return cls._with(model.policy, data, *recorded)
        source = model.get_vec_normalize_env()
        if source is None and was_normalised(data):
            warnings.warn(
                "the model was trained behind a VecNormalize and has none now; give the path of "
                "its .zip, or load it with env=VecNormalize.load(...)",
                stacklevel=2,
            )
        layers = layers_of(model.env) if _is_in_its_env(model) else None
        return cls._with(model.policy, data, Normalizer.of(source), layers)

    @classmethod
    def load(cls, path: Path, **options: Any) -> "Trained":
        """Read a `.zip` saved by any algorithm. This runs code.

        Args:
            options: `normalize` names its `VecNormalize` file, or is None for no such file. By
                default it has those that `save_agent` stored, or its own file beside it.
        """
        for name in set(options) - {"normalize"}:
            raise unknown_name("option", name, ["normalize", "safety_filter"])
        network, data = _load_network(path)
        normalizer, layers = (recorded := _recorded(network, data)) or (None, None)
        if options:
            file, normalizer = options["normalize"], None
            if file is not None:
                file = Path(str(file)).expanduser()
                normalizer = Normalizer.load(file, network.observation_space)
        elif not recorded:
            normalizer = find_statistics(path, data)
        return cls._with(network, data, normalizer, layers)

    @classmethod
    def _with(
        cls, network: Any, data: Mapping[str, Any], normalizer: Any, layers: Any
    ) -> "Trained":
        seed, first_seeds = data.get("seed"), range(0)
        if seed is not None and data.get("num_timesteps"):
            first_seeds = range(seed, seed + data["n_envs"])
        trained = cls(network, normalizer, first_seeds, data.get("training_seeds"))
        object.__setattr__(trained, "layers", layers)
        return trained

    def policy(self, task: Task, name: object = "the model") -> Any:
        """Return the policy for an env. `name` is for the message if the two don't fit."""
        try:
            return pkgutil.resolve_name(ASSEMBLER)(self, task)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None


def companions(target: str) -> list[str]:
    """Return the files beside an agent's `.zip` that loading it may read."""
    own, shared = statistics_files(Path(target).expanduser())
    return [str(Path(target).with_name(file.name)) for file in own + shared if file.is_file()]


def _is_in_its_env(model: Any) -> bool:
    """An env given to `load` need only have equal spaces, and may lack an `ActionRepeat`."""
    if model.env is None or model._last_obs is not None:
        return model.env is not None
    own, given = (getattr(each.action_space, NOTE, None) for each in (model, model.env))
    return getattr(model.observation_space, NOTE, own) in (None, given)


def _with_record(model: Any) -> Any:
    """Return a shallow copy of a model, whose archive will hold its layers and its statistics."""
    trained, model = Trained.of(model), copy.copy(model)
    if trained.layers is not None:
        record = {
            "version": _RECORD_VERSION,
            "weights": _digest(trained.network),
            "layers": trained.layers,
            "statistics": trained.normalizer and vars(trained.normalizer),
        }
        setattr(model, _RECORD, record)
    return model


def _recorded(network: Any, data: Mapping[str, Any]) -> tuple[Normalizer | None, Any] | None:
    """Return the statistics and layers on record, unless the model has trained on since."""
    if (record := data.get(_RECORD)) is None:
        return None
    if record["version"] != _RECORD_VERSION:
        raise InputError(
            f"the agent's wrappers have format version {record['version']}; "
            f"this release reads version {_RECORD_VERSION}"
        )
    if record["weights"] != _digest(network):
        return None
    return record["statistics"] and Normalizer(**record["statistics"]), record["layers"]


def _digest(network: Any) -> str:
    return hashlib.sha256(network.parameters_to_vector().tobytes()).hexdigest()


def _load_network(path: Path) -> tuple[Any, dict[str, Any]]:
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path}: {'not a whole .zip file' if path.exists() else 'no such file'}")
    try:
        from stable_baselines3.common.save_util import load_from_zip_file
    except ImportError:
        raise InputError(
            f'{path}: agents need stable-baselines3: pip install ".[learn]" in a clone'
        ) from None
    # The archive names the network's class but not the algorithm, and acting needs only the first.
    try:
        with zipfile.ZipFile(path) as archive:
            entries = json.loads(archive.read("data"))
        pickled = {key for key, entry in entries.items() if isinstance(entry, dict)}
        skipped = dict.fromkeys(pickled - _NEEDED)
        with warnings.catch_warnings():
            # The library would go on without an entry that it cannot read.
            warnings.filterwarnings("error", "Could not deserialize")
            data, weights, _ = load_from_zip_file(path, custom_objects=skipped, device="cpu")
        network = _untrained(data)
        # torch.compile puts a prefix on the names.
        named = weights["policy"].items()
        network.load_state_dict({name.replace("_orig_mod.", ""): value for name, value in named})
    except Exception as error:
        cause = " ".join(str(error).split())[:300]
        raise InputError(
            f"{path}: cannot load it as a stable-baselines3 agent ({cause})"
        ) from error
    return network, data


def _untrained(data: Mapping[str, Any]) -> Any:
    """Build the network as its algorithm did."""
    kind, keywords = data["policy_class"], dict(data["policy_kwargs"])
    if data.get("use_sde"):
        keywords["use_sde"] = True
    # A network that learns without gradients, such as ARS's, takes no schedule of learning rates.
    third = list(inspect.signature(kind).parameters.values())[2:3]
    unscheduled = third and third[0].name != "lr_schedule" and third[0].default != third[0].empty
    schedule = [] if unscheduled else [_no_learning]
    return kind(data["observation_space"], data["action_space"], *schedule, **keywords)


def _no_learning(progress: float) -> float:
    return 0.0
