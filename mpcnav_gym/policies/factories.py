"""A user's code as a policy: a class, a factory, or a plain function of the observation."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from mpcnav_gym.errors import InputError

_OBSERVATION_NAMES = ("obs", "observation", "observations", "ob", "_obs")
PROTOCOL = ("state", "episode_start", "deterministic")


class FunctionPolicy:
    """A callable from observations to actions, with options as its keywords."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        try:
            inspect.signature(function).bind_partial(None, **options)
        except TypeError as error:
            raise InputError(f"{name_of(function)}(obs) {error}") from None
        self.function, self.options = function, options
        # Only named parameters count: a PyTorch module passes its `**keywords` on.
        self._wanted = set(list(inspect.signature(function).parameters)[1:]) - set(options)

    def predict(self, obs: Any, **protocol: Any) -> Any:
        """Call the function, with those keywords of the protocol that it names."""
        wanted = {name: protocol[name] for name in self._wanted.intersection(protocol)}
        return self.function(obs, **wanted, **self.options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "function":
            raise AttributeError(name)
        return getattr(self.function, name)


def is_code(policy: Any) -> bool:
    """Tell whether this is a class or a function, and not a ready policy."""
    return isinstance(policy, type) or (callable(policy) and not hasattr(policy, "predict"))


def name_of(policy: Any) -> str:
    """Return the name of a class or a function, or else that of an object's class."""
    named = policy.func if isinstance(policy, partial) else policy
    return getattr(named, "__name__", type(named).__name__).strip("<>")


def from_code(
    code: Any, env: Any, task: Callable[[], Any], options: dict[str, Any], *, named: bool
) -> Any:
    """Return what a class or a factory builds, or a function as a policy.

    The name of a function's first parameter tells which it is. If that does not, a function that
    was `named` as `module:name` is tried as a factory first.
    """
    first = next(iter(inspect.signature(code).parameters.values()), None)
    if first is None or first.name in options or first.kind is first.VAR_KEYWORD:
        return _as_policy(code(**options))
    if first.name in ("env", "task"):
        return _as_policy(code(task() if first.name == "task" else env, **options))
    if not isinstance(code, type) and (first.name in _OBSERVATION_NAMES or not named):
        return FunctionPolicy(code, options)
    if first.default is not first.empty:
        return _as_policy(code(**options))
    if isinstance(code, type):
        return _as_policy(code(env, **options))
    try:
        made = code(env, **options)
    except TypeError as error:
        if f"'{type(env).__name__}' object is not subscriptable" not in str(error):
            raise
        return FunctionPolicy(code, options)
    is_action = hasattr(made, "__len__") and not (hasattr(made, "predict") or callable(made))
    return FunctionPolicy(code, options) if is_action else _as_policy(made)


def option_names(code: Any) -> list[str]:
    """Return the options that a class or a function declares."""
    if hasattr(code, "options_type"):
        return list(code.options_type.model_fields)
    return [
        one.name
        for place, one in enumerate(inspect.signature(code).parameters.values())
        if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)
        and (place > 0 or one.default is not one.empty)
        and one.name not in ("env", "task", *PROTOCOL)
    ]


def takes_any_option(code: Any) -> bool:
    """Tell whether a class or a function has `**options` that it does not declare."""
    kinds = [one.kind for one in inspect.signature(code).parameters.values()]
    return inspect.Parameter.VAR_KEYWORD in kinds and not hasattr(code, "options_type")


def reset_with_seed(reset: Callable[..., Any], seed: int | None) -> None:
    """Call a policy's `reset`, with the seed if it takes one."""
    reset(**{"seed": seed} if "seed" in inspect.signature(reset).parameters else {})


def _as_policy(made: Any) -> Any:
    return FunctionPolicy(made, {}) if is_code(made) and not isinstance(made, type) else made
