"""Access to single envs of a Gymnasium vector env.

Its own `get_attr` calls whatever is callable and its `call` goes to all envs, whereas
stable-baselines3 expects neither.
"""

from typing import Any

from gymnasium.vector import VectorEnv
from stable_baselines3.common.env_util import is_wrapped

from mpcnav_gym.errors import InputError


class _Local:
    def __init__(self, envs: Any) -> None:
        self._envs = envs.envs

    def has(self, name: str) -> bool:
        return self._envs[0].has_wrapper_attr(name)

    def get(self, name: str, chosen: list[int]) -> list[Any]:
        return [self._envs[index].get_wrapper_attr(name) for index in chosen]

    def set(self, name: str, value: Any, chosen: list[int]) -> None:
        for index in chosen:
            self._envs[index].set_wrapper_attr(name, value)

    def call(self, name: str, args: Any, named: Any, chosen: list[int]) -> list[Any]:
        return [method(*args, **named) for method in self.get(name, chosen)]

    def are_wrapped(self, kind: type, chosen: list[int]) -> list[bool]:
        return [is_wrapped(self._envs[index], kind) for index in chosen]


class _InWorkers:
    """A worker ends at its first error, so each name is looked up before it is used."""

    def __init__(self, envs: Any) -> None:
        self._envs = envs

    def has(self, name: str) -> bool:
        return all(self._envs.call("has_wrapper_attr", name))

    def get(self, name: str, chosen: list[int]) -> list[Any]:
        self._require(name)
        values = self._envs.call("get_wrapper_attr", name)
        return [values[index] for index in chosen]

    def set(self, name: str, value: Any, chosen: list[int]) -> None:
        everyone = list(range(self._envs.num_envs))
        old = everyone if sorted(chosen) == everyone else self.get(name, everyone)
        self._envs.set_attr(name, [value if index in chosen else old[index] for index in everyone])

    def call(self, name: str, args: Any, named: Any, chosen: list[int]) -> list[Any]:
        self._require(name)
        if name == "close" or len(set(chosen)) < self._envs.num_envs:
            raise InputError(f"cannot call {name!r} on single envs of vectorization_mode='async'")
        results = self._envs.call(name, *args, **named)
        return [results[index] for index in chosen]

    def are_wrapped(self, kind: type, chosen: list[int]) -> list[bool]:
        chains = self._envs.call("__str__")
        return [f"<{kind.__name__}<" in chains[index] for index in chosen]

    def _require(self, name: str) -> None:
        if not self.has(name):
            raise AttributeError(f"the envs have no attribute {name!r}")


def sub_envs(envs: VectorEnv) -> _Local | _InWorkers:
    """Return the accessor for a vector env, which may be wrapped."""
    core = envs.unwrapped
    return _Local(core) if hasattr(core, "envs") else _InWorkers(core)
