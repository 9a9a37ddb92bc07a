"""Which options a search varies and between what, and Optuna's proposals for them."""

import inspect
import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args, get_origin

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.sweeps.grid import canonical
from mpcnav_gym.evaluation.versions.description import describe
from mpcnav_gym.ocp.solution import SolverOptions
from mpcnav_gym.options import Options
from mpcnav_gym.policies.factories import takes_any_option
from mpcnav_gym.policies.notation import literal

Space = dict[str, dict[str, Any]]
"""For each option its `choices`, or its `low` and `high`, which are whole numbers if it is one."""

_NOT_BY_DEFAULT = {*SolverOptions.model_fields, "delay", "duration", "search_period"}
"""These describe the plant, or trade computing time for success; the score ignores that time."""
_RANGE_FACTOR = {float: 4, int: 2}
"""Without a range, an option goes from its value over this to its value times this."""
_LOGARITHMIC_FROM = 10
_RANDOM_TRIALS = 6
_ATTEMPTS_BY_MODEL = 5


def starting_values(contender: Contender, policy: Any) -> dict[str, Any]:
    """Return the value of each option that a built policy declares."""
    if (code := contender.builder) is None:
        raise InputError(f"{contender.label} has no options to tune")
    if (options := _options_of(policy)) is not None:
        return dict(options)
    parameters = inspect.signature(code).parameters
    names = set(contender.option_names()) & set(parameters)
    defaults = {name: one.default for name, one in parameters.items() if name in names}
    return defaults | {name: literal(value) for name, value in contender.options.items()}


def search_space(
    contender: Contender, policy: Any, search: Mapping[str, Any] | Iterable[str] | None
) -> Space:
    """Return what to search: what the user asked for, or else the policy's positive reals."""
    start, options = starting_values(contender, policy), _options_of(policy)
    if not search:
        fixed = {*_NOT_BY_DEFAULT, *contender.options}
        fixed |= {"terminal_weight"} if start.get("terminal_cost") is None else set()
        search = [name for name in start if name not in fixed and _is_positive_real(start[name])]
        if not search:
            raise InputError(f"{contender.label} has no positive real option; say what to search")
    names = [search] if isinstance(search, str) else search
    asked = dict(names) if isinstance(names, Mapping) else dict.fromkeys(names)
    space = {}
    for name, wanted in asked.items():
        is_filters = name.partition(".")[0] == "safety_filter"
        if not (name in start or is_filters or takes_any_option(contender.builder)):
            raise unknown_name("option", name, start)
        space[name] = _dimension(name, wanted, start.get(name), options)
        for value in space[name].get("choices") or space[name].values():
            if options is not None and not is_filters:
                options.replace(**{name: value})
    return space


class Proposer:
    """Optuna's TPE. A proposal depends only on the scores before it, so a search can resume."""

    def __init__(self, space: Space, seed: int) -> None:
        try:
            import optuna
        except ImportError:
            raise InputError('tuning needs Optuna: pip install ".[tune]" in a clone') from None
        self._optuna, self._space, self._seed = optuna, space, seed
        self._distributions = {name: self._distribution(**one) for name, one in space.items()}
        self._trials: list[Any] = []

    def propose(self, attempt: int) -> dict[str, Any]:
        """Return values to try. `attempt` counts the proposals that were rejected before."""
        optuna, seed = self._optuna, hash((self._seed, len(self._trials), attempt)) % 2**32
        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        try:
            sampler = optuna.samplers.TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=seed)
            if attempt >= _ATTEMPTS_BY_MODEL:
                sampler = optuna.samplers.RandomSampler(seed)
            study = optuna.create_study(direction="maximize", sampler=sampler)
            study.add_trials(self._trials)
            drawn = study.ask(self._distributions).params
        finally:
            optuna.logging.set_verbosity(verbosity)
        return {name: _value(self._space[name], drawn[name]) for name in self._space}

    def tell(self, values: Mapping[str, Any], score: float) -> None:
        """Record the score of some values. Starting values outside the space are ignored."""
        drawn = {}
        for name, dimension in self._space.items():
            value = values.get(name)
            is_number = "low" in dimension and isinstance(value, int | float)
            if value in dimension.get("choices", ()):
                drawn[name] = dimension["choices"].index(value)
            elif is_number and dimension["low"] <= value <= dimension["high"]:
                drawn[name] = value
        if drawn.keys() == self._space.keys():
            create = self._optuna.trial.create_trial
            self._trials.append(
                create(params=drawn, distributions=self._distributions, value=score)
            )

    def _distribution(self, low: Any = 0, high: Any = 0, choices: Any = None) -> Any:
        kinds = self._optuna.distributions
        if choices:  # Optuna takes no lists as choices, so it draws their indices.
            return kinds.CategoricalDistribution(range(len(choices)))
        kind = kinds.IntDistribution if isinstance(low, int) else kinds.FloatDistribution
        return kind(low, high, log=low > 0 and high >= _LOGARITHMIC_FROM * low)


def _value(dimension: Mapping[str, Any], drawn: Any) -> Any:
    if "choices" in dimension:
        return dimension["choices"][drawn]
    if isinstance(drawn, int):
        return drawn
    # Rounded as the file will have it: to three digits, or more for a narrow range.
    low, high = dimension["low"], dimension["high"]
    digits = 3 + max(0, int(math.log10(max(abs(low), abs(high)) / (high - low))))
    return min(max(float(f"{drawn:.{digits}g}"), low), high)


def _dimension(name: str, wanted: Any, start: Any, options: Options | None) -> dict[str, Any]:
    field = type(options).model_fields.get(name) if options is not None else None
    if wanted is None:
        return _around(name, start, field)
    if isinstance(wanted, list) and wanted:
        return {"choices": describe(wanted)}
    ends = canonical(wanted) if isinstance(wanted, tuple) else []
    if len(ends) != 2 or not all(type(end) in (int, float) and math.isfinite(end) for end in ends):
        raise InputError(f"search {name} between two numbers or among choices, not {wanted!r}")
    if ends[0] >= ends[1]:
        raise InputError(f"the range of {name} must rise, but is {ends[0]} to {ends[1]}")
    is_real = "float" in str(field.annotation) if field else type(start) is not int
    kind = float if is_real or float in map(type, ends) else int
    return {"low": kind(ends[0]), "high": kind(ends[1])}


def _around(name: str, start: Any, field: Any) -> dict[str, Any]:
    if isinstance(start, bool):
        return {"choices": [False, True]}
    if field and get_origin(field.annotation) is Literal:
        return {"choices": list(get_args(field.annotation))}
    if type(start) not in _RANGE_FACTOR or start <= 0:
        raise InputError(f"{name} starts at no positive number, so give its range or its choices")
    kind, limits = type(start), getattr(field, "metadata", ())
    low = max([start / _RANGE_FACTOR[kind], *(one.ge for one in limits if hasattr(one, "ge"))])
    high = min([start * _RANGE_FACTOR[kind], *(one.le for one in limits if hasattr(one, "le"))])
    high = min([high, *(0.999 * one.lt for one in limits if hasattr(one, "lt"))])
    return {"low": math.ceil(low) if kind is int else float(low), "high": kind(high)}


def _is_positive_real(value: Any) -> bool:
    return isinstance(value, float) and 0 < value < math.inf


def _options_of(policy: Any) -> Options | None:
    options = getattr(
        policy.policy if hasattr(policy, "safety_filter") else policy, "options", None
    )
    return options if isinstance(options, Options) else None
