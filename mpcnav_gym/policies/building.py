"""`make_policy`: builds a policy from a name, a file, code or an object."""

import inspect
import re
from collections.abc import Callable
from importlib import import_module
from operator import attrgetter
from os import PathLike, fspath
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from mpcnav_gym.controllers.registry import CONTROLLERS, make_controller
from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.formats.controller_file import read_controller_file
from mpcnav_gym.formats.named.shipped import find_shipped
from mpcnav_gym.lazy import look_in_working_folder
from mpcnav_gym.policies import agents, factories, filtering
from mpcnav_gym.policies.notation import literal, split_spec
from mpcnav_gym.world.task import Task

FACTORY_PATTERN = re.compile(r"([A-Za-z_][\w.]*):([A-Za-z_][\w.]*)")


def make_policy(spec: Any, env: Any, **options: Any) -> Any:
    """Return a policy with stable-baselines3's `predict`, and `reset`.

    Args:
        spec: A method's name (`"da"`), a controller file, a stable-baselines3 `.zip`, any object
            with `predict`, or code: a class, a factory or a function of the observation, itself or
            as `"package.module:name"`. Text may end with options: `"da:horizon=20,solver=ipopt"`.
            A factory or a class is called as `factory(env, **options)`, or with the env's task if
            its first parameter is named `task`, as a controller's is. Loading a `.zip` or a
            module runs code.
        env: One of this package's envs, bare, wrapped or vectorised, or a `Task`.
        options: These take precedence over the options in `spec` and in a controller file. Every
            policy takes `safety_filter`: true, or a dictionary of the filter's options.
    """
    if not isinstance(spec, str | PathLike):
        options, asked = filtering.split_options(options)
        policy = _from_object(spec, factories.name_of(spec), env, options, named=False)
        return filtering.filtered(policy, lambda: task_of(env), asked)
    target, written = split_spec(spec) if isinstance(spec, str) else (fspath(spec), {})
    return build_policy(target, written, env, **options)


def build_policy(target: str, written: dict[str, Any], env: Any, /, **options: Any) -> Any:
    """Return the policy of a spec that is already split into its target and its written options."""
    target, written = with_controller_file(target, written)
    (written, asked), (options, also_asked) = map(filtering.split_options, (written, options))
    policy = _build(target, written, env, options)
    return filtering.filtered(policy, lambda: task_of(env), asked | also_asked)


def with_controller_file(target: str, written: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Resolve a controller file to its method and options. The written options take precedence."""
    if is_controller_file(target):
        method, tuning = read_controller_file(Path(target).expanduser())
        if FACTORY_PATTERN.fullmatch(method):
            raise InputError(
                f"{target}: a file cannot import a module; give {method}:tuning={target}"
            )
        if method not in CONTROLLERS:
            raise unknown_name("policy", method, CONTROLLERS)
        return method, tuning | written
    file = written.get("tuning")
    if not (isinstance(file, str) and is_controller_file(file) and factory_module(target)):
        return target, written
    if "tuning" in factories.option_names(policy_code(target)):
        return target, written
    others = {name: value for name, value in written.items() if name != "tuning"}
    return target, read_controller_file(Path(file).expanduser())[1] | others


def _build(target: str, written: dict[str, Any], env: Any, options: dict[str, Any]) -> Any:
    if agents.is_agent_file(target):
        trained = agents.loading().Trained.load(Path(target).expanduser(), **written | options)
        return trained.agent_for(task_of(env), target)
    if factory_module(target):
        typed = {name: literal(value) for name, value in written.items()}
        return _from_object(policy_code(target), target, env, typed | options, named=True)
    if (parts := target.partition(":"))[0] in CONTROLLERS and parts[1]:
        raise InputError(f"expected an option as NAME=VALUE, got {parts[2]!r}")
    if target not in CONTROLLERS and (Path(target).suffix or Path(target).is_file()):
        raise InputError(
            f"{target}: a policy file is a controller's .yaml or an agent's .zip; "
            "name Python code as module:factory"
        )
    return make_controller(target, task_of(env), **written | options)


def task_of(env: Any) -> Task:
    """Return the fixed description of an env, through any wrappers and vector envs."""
    if isinstance(env, Task):
        return env
    core = getattr(env, "unwrapped", env)
    if isinstance(getattr(core, "task", None), Task):
        return core.task
    try:
        tasks = list(core.get_attr("task"))
    except AttributeError:
        tasks = []
    if not tasks or not isinstance(tasks[0], Task):
        raise InputError(f"expected an mpcnav-gym env or a Task, got {type(core).__name__}")
    if any((task.robot, task.dt) != (tasks[0].robot, tasks[0].dt) for task in tasks):
        raise InputError("the envs of this vector differ in robot or period; one policy fits one")
    return tasks[0]


def factory_module(target: str) -> ModuleType | None:
    """Import the module of `package.module:factory`; return None for any other kind of policy."""
    match = FACTORY_PATTERN.fullmatch(target)
    if not match or target.lower().endswith((".yaml", ".yml", ".zip")):
        return None
    look_in_working_folder()
    try:
        return import_module(match[1])
    except Exception as error:
        if match[1] in CONTROLLERS:
            raise InputError(f"expected an option as NAME=VALUE, got {match[2]!r}") from None
        if match[1].endswith(".py"):
            raise InputError(f"name the module without .py: {match[1][:-3]}:{match[2]}") from None
        raise InputError(f"cannot import the policy {target!r}: {one_line(error)}") from error


def one_line(error: BaseException) -> str:
    """Return an exception's kind and message, cut to fit a row of a table."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")[:500]


class Adapted:
    """Adapts a user's object to the full policy protocol of `predict` and `reset`.

    Its `predict` may leave out keyword arguments and return a bare action, and `reset` is
    optional. Other attributes are the object's own.
    """

    def __init__(self, wrapped: Any) -> None:
        self.wrapped = wrapped
        self._keywords = _keywords(wrapped.predict)

    def predict(
        self, obs: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        """Return the action and the recurrent state."""
        given = {"state": state, "episode_start": episode_start, "deterministic": deterministic}
        answer = self.wrapped.predict(obs, **{name: given[name] for name in self._keywords})
        if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) > 0:
            return answer
        return answer, None

    def reset(self, seed: int | None = None) -> None:
        """Call the object's `reset`, if it has one, with the seed if it takes one."""
        factories.reset_with_seed(getattr(self.wrapped, "reset", lambda: None), seed)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "wrapped":
            raise AttributeError(name)
        return getattr(self.wrapped, name)


def _with_protocol(policy: Any, env: Any) -> Any:
    if agents.is_algorithm(policy):
        policy = agents.loading().Trained.of(policy)
    if hasattr(type(policy), "agent_for"):  # A `Trained`, from the layer above.
        return policy.agent_for(task_of(env))
    if isinstance(policy, type) or not callable(getattr(policy, "predict", None)):
        raise InputError(
            f"a policy is a name, a file, a function or an object with `predict`, got {policy!r}"
        )
    whole = hasattr(policy, "reset") and hasattr(policy, "last_solve")
    return policy if whole and len(_keywords(policy.predict)) == 3 else Adapted(policy)


def _keywords(predict: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(predict).parameters
    takes_all = any(entry.kind is entry.VAR_KEYWORD for entry in parameters.values())
    # The first parameter is the observation, even where it is called `state`.
    named = list(parameters)[1:]
    first = next(iter(parameters), None)
    return [name for name in factories.PROTOCOL if name in named or (takes_all and name != first)]


def is_controller_file(target: str) -> bool:
    """Tell whether a policy's name is a YAML file, or the name of a shipped one."""
    is_shipped = target not in CONTROLLERS and find_shipped("controllers", target)
    return bool(is_shipped) or Path(target).suffix.lower() in (".yaml", ".yml")


def policy_code(target: str) -> Any:
    """Return what `package.module:name` names."""
    try:
        return attrgetter(target.partition(":")[2])(factory_module(target))
    except AttributeError as error:
        raise InputError(f"cannot build the policy {target!r}: {one_line(error)}") from error


def _from_object(policy: Any, name: str, env: Any, options: dict[str, Any], *, named: bool) -> Any:
    """Return the policy that a class or a function gives, or a ready one, with the protocol."""
    if factories.is_code(policy):
        try:
            policy = factories.from_code(policy, env, lambda: task_of(env), options, named=named)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"cannot build the policy {name!r}: {one_line(error)}") from error
    elif options:
        raise InputError(f"{name}: a ready policy takes no options, got {', '.join(options)}")
    return _with_protocol(policy, env)
