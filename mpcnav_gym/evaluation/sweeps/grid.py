"""Whose options a sweep varies, and the comparisons that it comes to."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from typing import Any, NamedTuple

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.presentation import as_options
from mpcnav_gym.evaluation.versions.description import describe
from mpcnav_gym.policies import declared_options
from mpcnav_gym.policies.factories import takes_any_option
from mpcnav_gym.policies.notation import as_typed, literal
from mpcnav_gym.syntax import field_docstrings

_MOST_FOLDERS, _MOST_SETTINGS = 200, 2000
"""Each folder keeps two files open while the sweep runs."""
_PREFIX = "policy."
_UNIT = re.compile(r"\b[Ii]n (m/s²|m/s|rad/s|rad|kg|Hz|m|s)[.,]")


class Axis(NamedTuple):
    """A swept option. `name` may start with `policy.`, and `of` is "env" or "policy"."""

    name: str
    of: str
    values: list[Any]
    unit: str

    @property
    def option(self) -> str:
        """The name that its owner knows it by."""
        return self.name.removeprefix(_PREFIX)


class Variant(NamedTuple):
    """A policy with values for those swept options that it has."""

    base: Contender
    values: dict[str, Any]
    contender: Contender


class Cell(NamedTuple):
    """An env with values for its swept options: one comparison, in the folder of this name."""

    env: EnvRecipe
    values: dict[str, Any]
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
        values = {str(name): _values(name, given) for name, given in sweep.items()}
        self.axes = list(self._axes(values)) if values else []
        folders = len(envs) * math.prod(len(one.values) for one in self.axes if one.of == "env")
        settings = len(envs) * math.prod(map(len, values.values()))
        if folders > _MOST_FOLDERS or settings > _MOST_SETTINGS:
            raise InputError(
                f"this sweep has {settings} combinations, {folders} of them of the env; "
                f"the limits are {_MOST_SETTINGS} and {_MOST_FOLDERS}"
            )

    def cells(self) -> Iterator[Cell]:
        """Yield each setting of the env."""
        for env in self.envs:
            for values in _combinations(axis for axis in self.axes if axis.of == "env"):
                yield Cell(
                    EnvRecipe(env, self.env_options | values), values, folder_name(env, values)
                )

    def variants(self) -> Iterator[Variant]:
        """Yield each setting of each policy."""
        for base in self.contenders:
            axes = [one for one in self.axes if one.of == "policy" and _takes(base, one.option)]
            for values in _combinations(axes):
                options = {axis.option: values[axis.name] for axis in axes}
                label = f"{base.label}, {as_options(options)}" if options else base.label
                yield Variant(base, values, Contender(label, base.target, base.options | options))

    def _axes(self, values: Mapping[str, list[Any]]) -> Iterator[Axis]:
        declared = {
            name for one in self.contenders for name in declared_options.option_names(one.target)
        }
        unclaimed = {
            name: given[0]
            for name, given in values.items()
            if name.partition(".")[0] not in {*declared, _PREFIX[:-1]}
        }
        kinds = [self._options_class(env, unclaimed) for env in self.envs]
        env_names = {name for kind in kinds for name in kind.model_fields}
        for name, given in values.items():
            option, explicit = name.removeprefix(_PREFIX), name.startswith(_PREFIX)
            if name in env_names:
                yield self._env_axis(name, given, kinds)
                continue
            takers = [one for one in self.contenders if _takes(one, option)]
            if not (takers and (explicit or option.partition(".")[0] in declared)):
                self._build_policies(unclaimed.keys() & env_names, values)
                raise unknown_name("option", option, declared if explicit else declared | env_names)
            for one in (one for one in takers if option in one.options):
                raise InputError(f"{option} is swept, so {one.label} cannot have a value for it")
            owner = getattr(declared_options.code_of(takers[0].target), "options_type", object)
            yield Axis(name, "policy", given, _unit(owner, option))

    def _env_axis(self, name: str, values: list[Any], kinds: Sequence[Any]) -> Axis:
        if name in self.env_options:
            raise InputError(f"{name} is swept, so it cannot be among the env's options too")
        for env, kind in zip(self.envs, kinds, strict=True):
            if name not in kind.model_fields:
                raise InputError(f"cannot sweep {name}: {env} has no such option")
        return Axis(name, "env", values, _unit(kinds[0], name))

    def _options_class(self, env: str, unclaimed: Mapping[str, Any]) -> Any:
        with suppress(InputError), closing(EnvRecipe(env, self.env_options).build()) as built:
            return type(built.unwrapped.options)
        # The env may need one of the swept options. If not, this names the true fault.
        with closing(EnvRecipe(env, self.env_options | dict(unclaimed)).build()) as built:
            return type(built.unwrapped.options)

    def _build_policies(self, needed: Iterable[str], values: Mapping[str, list[Any]]) -> None:
        """A policy that is misspelt has no options, and should be refused for what it is."""
        options = self.env_options | {name: values[name][0] for name in needed}
        with closing(EnvRecipe(self.envs[0], options).build()) as env:
            for contender in self.contenders:
                if declared_options.code_of(contender.target) is None:
                    contender.build(env)


def canonical(value: Any) -> Any:
    """Return a value as it is stored, so that "1.0", 1.0 and 1 are one setting."""
    value = literal(describe(value))
    if isinstance(value, list):
        return list(map(canonical, value))
    if isinstance(value, dict):
        return {key: canonical(entry) for key, entry in value.items()}
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _values(name: object, given: Any) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"the sweep of {name} needs a list of values, got {given!r}")
    values = [canonical(_rounded(value)) for value in given]
    if not values:
        raise InputError(f"the sweep of {name} has no values")
    for value in values:
        if values.count(value) > 1:
            raise InputError(f"the sweep of {name} has the value {value} twice")
        if '"class":' in json.dumps(value):
            raise InputError(f"the sweep of {name} takes numbers, text and lists, not objects")
    return values


def _rounded(value: Any) -> Any:
    """`numpy.linspace` gives 0.8999999999999999 for the 0.9 that a label should show."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _combinations(axes: Iterable[Axis]) -> list[dict[str, Any]]:
    choices = [[(axis.name, value) for value in axis.values] for axis in axes]
    return list(map(dict, itertools.product(*choices)))


def _takes(contender: Contender, option: str) -> bool:
    if option.partition(".")[0] in declared_options.option_names(contender.target):
        return True
    code = declared_options.code_of(contender.target)
    return code is not None and takes_any_option(code)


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
