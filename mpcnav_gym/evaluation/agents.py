"""stable-baselines3 agents as policies. The library loads only when an agent does."""

import glob
import inspect
import pkgutil
import sys
import zipfile
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.world.observation import ObservationLayout
from mpcnav_gym.world.task import Task

ASSEMBLER = "mpcnav_gym.evaluation.agents:plain_agent"
"""Turns a saved network into a policy: `function(network, path, task, **options)`.

It is named as text because it may live in a layer above this one.
"""


class Agent:
    """A trained network, behind the observation statistics that it was trained with, if any."""

    last_solve = None

    def __init__(self, network: Any, normalizer: Any = None) -> None:
        self.network = network
        self.normalizer = normalizer

    @classmethod
    def of(cls, model: Any) -> "Agent":
        """Take from an algorithm what acting needs. Its env and buffers would not pickle."""
        agent = cls(model.policy, model.get_vec_normalize_env())
        agent.__dict__.update(training_seeds=getattr(model, "training_seeds", ()))
        return agent

    def predict(
        self, obs: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        """Return the action and the recurrent state."""
        if self.normalizer is not None:
            obs = self.normalizer.normalize_obs(obs)
        return self.network.predict(obs, state, episode_start, deterministic)

    def reset(self) -> None:
        """Do nothing: a recurrent network's memory is the `state` that its caller holds."""


def is_algorithm(policy: Any) -> bool:
    """Tell whether this is a stable-baselines3 model, without importing the library."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(policy, module.BaseAlgorithm)


def companions(target: str) -> list[str]:
    """Return the files that belong to an agent: beside `ppo.zip`, every `ppo.*`."""
    path = Path(target).expanduser()
    if path.suffix.lower() != ".zip":
        return []
    beside = path.parent.glob(f"{glob.escape(path.stem)}.*")
    return sorted(str(Path(target).with_name(file.name)) for file in beside)


def load_agent(path: Path, task: Task, **options: Any) -> Any:
    """Return the policy in a `.zip` saved by any stable-baselines3 algorithm. This runs code."""
    return pkgutil.resolve_name(ASSEMBLER)(_load_network(path), path, task, **options)


def plain_agent(network: Any, path: Path, task: Task, **options: Any) -> Agent:
    """Return the policy of a network that was trained on the env's own observations."""
    for name in options:
        raise unknown_name("option", name, [])
    expected = {key: (size,) for key, size in ObservationLayout(task).sizes.items()}
    spaces = getattr(network.observation_space, "spaces", None)
    if spaces is None:
        raise InputError(f"{path}: the agent takes a flat observation; this env gives a dictionary")
    for key, shape in expected.items():
        trained = spaces[key].shape if key in spaces else "absent"
        if trained != shape:
            raise InputError(
                f"{path}: the agent is for another env: its {key!r} is {trained}, here {shape}"
            )
    if network.action_space.shape != (len(task.robot.input_names),):
        raise InputError(f"{path}: the agent's actions do not fit the {task.robot.name} robot")
    return Agent(network)


def _load_network(path: Path) -> Any:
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
    return network
