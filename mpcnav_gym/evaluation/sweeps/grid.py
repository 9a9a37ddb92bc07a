"""The axes of a sweep, and the settings of the env and of each policy that they span."""

import hashlib
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.presentation import as_options
from mpcnav_gym.evaluation.versions.description import describe
from mpcnav_gym.policies.building import is_controller_file
from mpcnav_gym.policies.factories import takes_any_option
from mpcnav_gym.policies.notation import as_typed
from mpcnav_gym.syntax import field_docstrings

_MOST_FOLDERS, _MOST_SETTINGS = 200, 2000
"""Each folder keeps two files open while the sweep runs."""
_PREFIX = "policy."
_LONGEST_KEY = 60
_UNIT = re.compile(r"\b[Ii]n (m/s²|m/s|rad/s|rad|kg|Hz|m|s)[.,]")


class Choice(NamedTuple):
    """A swept `value`, with the `key` under which it is stored and shown."""

    key: Any
    value: Any


Choices = Mapping[str, Choice]
"""By the name of the axis."""


class Axis(NamedTuple):
    """A swept option. `name` may start with `policy.`, and `of` is "env" or "policy"."""

    name: str
    of: str
    choices: list[Choice]
    unit: str

    @property
    def option(self) -> str:
        """The name without the prefix."""
        return self.name.removeprefix(_PREFIX)


class Variant(NamedTuple):
    """A policy with values for those swept options that it has."""

    base: Contender
    choices: Choices
    contender: Contender


class Cell(NamedTuple):
    """An env with values for its swept options: one comparison, in the folder of this name."""

    env: EnvRecipe
    choices: Choices
    folder: str


class Grid:
    """Every combination of envs and values.

    An option is the env's if that has it, and otherwise belongs to each policy that has it. The
    other policies run once for each cell.
    """

    def __init__(
        self,
        envs: Sequence[str],
        env_options: Mapping[str, Any],
        contenders: Sequence[Contender],
        sweep: Mapping[str, Iterable[Any]],
    ) -> None:
        if not isinstance(sweep, Mapping):
            raise InputError("a sweep is a dictionary: a list of values for each option")
        self.envs, self.env_options, self.contenders = envs, dict(env_options), contenders
        for env in {env for env in envs if envs.count(env) > 1}:
            raise InputError(f"the env {env} is given twice")
        choices = {str(name): _choices(name, given) for name, given in sweep.items()}
        _check_size("combinations", len(envs), choices.values(), _MOST_SETTINGS)
        self.axes = list(self._axes(choices)) if choices else []
        of_env = [axis.choices for axis in self.axes if axis.of == "env"]
        _check_size("settings of the env", len(envs), of_env, _MOST_FOLDERS)

    def cells(self) -> Iterator[Cell]:
        """Yield each setting of the env."""
        for env in self.envs:
            for choices in _combinations(axis for axis in self.axes if axis.of == "env"):
                yield self.cell(env, choices)

    def cell(self, env: str, choices: Choices) -> Cell:
        """Return the env with those of the choices that are its own."""
        own = self._own(choices, "env")
        options = self.env_options | {name: choice.value for name, choice in own.items()}
        return Cell(EnvRecipe(env, options), own, folder_name(env, keys_of(own)))

    def variants(self) -> Iterator[Variant]:
        """Yield each setting of each policy."""
        for base in self.contenders:
            axes = [one for one in self.axes if one.of == "policy" and _takes(base, one.option)]
            for choices in _combinations(axes):
                yield self.variant(base, choices)

    def variant(self, base: Contender, choices: Choices) -> Variant:
        """Return the policy with those of the choices that are not the env's."""
        own = self._own(choices, "policy")
        by_option = {name.removeprefix(_PREFIX): choice for name, choice in own.items()}
        label = f"{base.label}, {as_options(keys_of(by_option))}" if own else base.label
        values = {name: choice.value for name, choice in by_option.items()}
        # A controller file is read together with the options that are written after the name.
        is_file = isinstance(values.get("tuning"), str) and is_controller_file(values["tuning"])
        written = {"tuning": values.pop("tuning")} if is_file else {}
        contender = Contender(
            label, base.target, base.options | written, values, base.label if own else None
        )
        return Variant(base, own, contender)

    def _own(self, choices: Choices, owner: str) -> Choices:
        names = [axis.name for axis in self.axes if axis.of == owner]
        return {name: choices[name] for name in names if name in choices}

    def _axes(self, choices: Mapping[str, list[Choice]]) -> Iterator[Axis]:
        declared = {name for one in self.contenders for name in one.option_names()}
        unclaimed = {
            name: given[0].value
            for name, given in choices.items()
            if name.partition(".")[0] not in {*declared, _PREFIX[:-1]}
        }
        kinds = [self._options_class(env, unclaimed) for env in self.envs]
        env_names = {name for kind in kinds for name in kind.model_fields}
        for name, given in choices.items():
            option, explicit = name.removeprefix(_PREFIX), name.startswith(_PREFIX)
            if name in env_names or (name in unclaimed and self._wrapper_takes(name, unclaimed)):
                yield self._env_axis(name, given, kinds if name in env_names else [])
                continue
            takers = [one for one in self.contenders if _takes(one, option)]
            if name in unclaimed or not takers:
                self._build_policies({n: unclaimed[n] for n in unclaimed.keys() & env_names})
                raise unknown_name("option", option, declared if explicit else declared | env_names)
            for one in (one for one in takers if option in one.options):
                raise InputError(f"{option} is swept, so {one.label} cannot have a value for it")
            owner = getattr(takers[0].builder, "options_type", object)
            yield Axis(name, "policy", given, _unit(owner, option))

    def _env_axis(self, name: str, choices: list[Choice], kinds: Sequence[Any]) -> Axis:
        if name in self.env_options:
            raise InputError(f"{name} is swept, so it cannot be among the env's options too")
        for env, kind in zip(self.envs, kinds, strict=False):
            if name not in kind.model_fields:
                raise InputError(f"cannot sweep {name}: {env} has no such option")
        return Axis(name, "env", choices, _unit(kinds[0], name) if kinds else "")

    def _wrapper_takes(self, name: str, unclaimed: Mapping[str, Any]) -> bool:
        """Tell whether the env takes an option that its scenario does not declare."""
        try:
            EnvRecipe(self.envs[0], self.env_options | dict(unclaimed)).build().close()
        except InputError as error:
            return repr(name) not in str(error)  # Any other error shows when the sweep builds it.
        return True

    def _options_class(self, env: str, unclaimed: Mapping[str, Any]) -> Any:
        with suppress(InputError), EnvRecipe(env, self.env_options).build() as built:
            return type(built.unwrapped.options)
        # The env may need one of the swept options. If not, this raises the real error.
        with EnvRecipe(env, self.env_options | dict(unclaimed)).build() as built:
            return type(built.unwrapped.options)

    def _build_policies(self, options: dict[str, Any]) -> None:
        """Raise the error of a misspelt policy, which would otherwise seem to lack an option."""
        with EnvRecipe(self.envs[0], self.env_options | options).build() as env:
            for contender in self.contenders:
                if contender.builder is None:
                    contender.build(env)


def keys_of(choices: Choices) -> dict[str, Any]:
    return {name: choice.key for name, choice in choices.items()}


def canonical(value: Any) -> Any:
    """Return the key of a value: JSON in which 1.0 is 1, and an object is a line of text."""
    if isinstance(value, BaseModel):
        given = {name: one for name, one in value if name in value.model_fields_set}
        value = {"class": type(value).__name__} | given
    return _key(describe(value))


def _key(described: Any) -> Any:
    if isinstance(described, list):
        return list(map(_key, described))
    if isinstance(described, dict):
        entries = {name: _key(entry) for name, entry in described.items()}
        if "class" not in entries:
            return entries
        text = f"{entries.pop('class')}({as_options(entries)})"
        digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:6]
        return text if len(text) <= _LONGEST_KEY else f"{described['class']}({digest})"
    if isinstance(described, float) or described in ("inf", "-inf"):
        # `numpy.linspace` gives 0.8999999999999999 for the 0.9 that a label should show.
        rounded = float(f"{float(described):.12g}")
        return int(rounded) if rounded.is_integer() else rounded
    return described


def is_plain(value: Any) -> bool:
    """Tell whether a value comes back from JSON as it was, apart from a tuple becoming a list."""
    if isinstance(value, list | tuple | dict):
        return all(map(is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or type(value) in (bool, int, float, str, np.float64)


def _choices(name: object, given: Any) -> list[Choice]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"the sweep of {name} needs a list of values, got {given!r}")
    alike: dict[str, list[Any]] = {}
    choices = []
    for value in itertools.islice(given, _MOST_SETTINGS + 1):
        key = canonical(value)
        others = alike.setdefault(as_typed(key), [])
        if any(one is value or (is_plain(one) and type(one) is type(value)) for one in others):
            raise InputError(f"the sweep of {name} has the value {key} twice")
        others.append(value)
        choices.append(Choice(f"{key} ({len(others)})" if others[1:] else key, value))
    if not choices:
        raise InputError(f"the sweep of {name} has no values")
    return choices


def _check_size(what: str, envs: int, axes: Iterable[Sequence[Choice]], limit: int) -> None:
    if envs * math.prod(map(len, axes)) > limit:
        raise InputError(f"this sweep has more than {limit} {what}, which is the limit")


def _combinations(axes: Iterable[Axis]) -> list[Choices]:
    choices = [[(axis.name, choice) for choice in axis.choices] for axis in axes]
    return list(map(dict, itertools.product(*choices)))


def _takes(contender: Contender, option: str) -> bool:
    declares = option.partition(".")[0] in contender.option_names()
    return declares or (contender.builder is not None and takes_any_option(contender.builder))


def folder_name(start: str, values: Mapping[str, Any]) -> str:
    """Return a name for a setting that any file system takes."""
    setting = ",".join([start, *(f"{name}={as_typed(value)}" for name, value in values.items())])
    safe = re.sub(r"[^A-Za-z0-9.,=+_-]+", "-", setting)[-80:].strip("-.")
    if safe == setting:
        return safe
    return f"{safe}-{hashlib.sha256(setting.encode(errors='replace')).hexdigest()[:6]}"


def _unit(kind: type, option: str) -> str:
    """Return the unit that an option's docstring ends a clause with, such as "in m/s."."""
    unit = _UNIT.search(field_docstrings(kind).get(option, ""))
    return unit[1] if unit else ""
