"""Saves and loads stable-baselines3 agents. The library loads only when an agent does."""

import base64
import copy
import hashlib
import inspect
import json
import os
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError, prefix_errors, unknown_name
from mpcnav_gym.jobs.folder import check_writable
from mpcnav_gym.lazy import load
from mpcnav_gym.learning.rl.agents.normalizer import Normalizer, needs_statistics
from mpcnav_gym.learning.rl.agents.policy import Agent
from mpcnav_gym.learning.rl.agents.unpickling import Unpickler
from mpcnav_gym.learning.rl.agents.wrapper_chain import Layer, layers_of
from mpcnav_gym.learning.rl.recipe import Recipe
from mpcnav_gym.policies.agents import is_algorithm
from mpcnav_gym.policies.building import one_line
from mpcnav_gym.world.task import Task

_RECORD, _RECORD_VERSION = "mpcnav_wrappers", 1
"""The attribute of a model in which `save_agent` stores its layers and its statistics."""
_NEEDED = {
    *(_RECORD, "policy_class", "policy_kwargs", "observation_space", "action_space"),
    *("_last_obs", "_last_original_obs", "training_seeds", "seed", "n_envs", "num_timesteps"),
}
"""The pickled entries of an archive that are read. Schedules and the like may no longer import."""


@dataclass(frozen=True)
class Trained:
    """The parts of a model that are needed to act. Its env and buffers would not pickle.

    Attributes:
        network: The model's `policy`.
        first_seeds: Those that the algorithm's `seed=` gave to its first episodes.
        training_seeds: The model's own attribute of this name, if its user set one.
        layers: The wrappers that it was trained behind, or None if they are not on record.
    """

    network: Any
    normalizer: Normalizer | None
    first_seeds: range
    training_seeds: Iterable[int] | None
    # No argument, since a run identifies a policy by its arguments, and the weights are enough.
    layers: Sequence[Layer] | None = field(default=None, init=False)

    @classmethod
    def of(cls, model: Any) -> "Trained":
        """Take it from a live model."""
        data = vars(model)
        normalizer, layers = _recorded(model.policy, data) or (None, None)
        # The model's own env shows more than the names that workers reported for the record.
        if _is_in_its_env(model) and (layers is None or layers[0].get("names") != []):
            layers = list(layers_of(model.env))
        elif layers is not None:
            return cls._with(model.policy, data, normalizer, layers)
        source = model.get_vec_normalize_env()
        # An off-policy model that was loaded into an env keeps no sign of a VecNormalize.
        trusted = model.env is not None and (model._last_obs is not None or "buffer_size" in data)
        if not (source or normalizer or trusted) and needs_statistics(data):
            raise InputError(
                "the model may have been trained behind a VecNormalize, and has none now; load it "
                "with env=VecNormalize.load(...), or give its .zip with :normalize=FILE or none"
            )
        return cls._with(model.policy, data, Normalizer.of(source) or normalizer, layers)

    @classmethod
    def load(cls, path: Path, **options: Any) -> "Trained":
        """Read a `.zip` saved by any algorithm. This runs code.

        Args:
            options: `normalize` names its `VecNormalize` file, or is None for no statistics. By
                default it has those that `save_agent` recorded. No other file is read.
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
        elif not recorded and needs_statistics(data):
            raise InputError(
                f"{path} may have been trained behind a VecNormalize, and holds no statistics; "
                f"name their file as {path}:normalize=FILE, or give :normalize=none if its "
                "observations were not normalised"
            )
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

    def agent_for(self, task: Task, name: object = "the model") -> Any:
        """Return the policy for an env. `name` is for the message if the two don't fit."""
        with prefix_errors(name):
            return Agent(self, task)


def save_agent(model: Any, path: str | os.PathLike[str]) -> Path:
    """Save a stable-baselines3 model as `NAME.zip`, and return that path.

    Beyond what `model.save` writes, the archive holds the wrappers around the model's env and
    their statistics. A `VecNormalize` also goes to `NAME.vecnormalize.pkl`, for further training.
    """
    if not is_algorithm(model):
        raise InputError(f"expected a stable-baselines3 model, got {type(model).__name__}")
    path = Path(path).expanduser()
    if path.suffix.lower() != ".zip":
        path = path.with_name(f"{path.name}.zip")
    check_writable(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    _with_record(model).save(path)
    if (normalizer := model.get_vec_normalize_env()) is not None:
        normalizer.save(path.with_suffix(".vecnormalize.pkl"))
    return path


def _is_in_its_env(model: Any) -> bool:
    """Tell whether a model has its training env.

    An env given to `load` need only have equal spaces, and may lack an `ActionRepeat`.
    """
    if model.env is None or model._last_obs is not None:
        return model.env is not None
    own, given = (
        Recipe.of(each.observation_space) or Recipe.of(each.action_space)
        for each in (model, model.env)
    )
    return own in (None, given)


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
    """Return the statistics and layers on record, unless the model was trained further."""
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
    library = load("stable_baselines3.common.save_util:", f"{path}: an agent")
    # The archive names the network's class but not the algorithm, and acting needs only the first.
    try:
        with zipfile.ZipFile(path) as archive:
            entries = json.loads(archive.read("data"))
        # The library would skip an entry that it cannot read, and knows no moved class.
        unpickled = {
            key: Unpickler(base64.b64decode(entry[":serialized:"])).load()
            if key in _NEEDED
            else None
            for key, entry in entries.items()
            if isinstance(entry, dict) and ":serialized:" in entry
        }
        data, weights, _ = library.load_from_zip_file(path, custom_objects=unpickled, device="cpu")
        network = _untrained(data)
        # torch.compile puts a prefix on the names.
        named = weights["policy"].items()
        network.load_state_dict({name.replace("_orig_mod.", ""): value for name, value in named})
    except Exception as error:
        cause = one_line(error)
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
