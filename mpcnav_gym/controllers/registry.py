"""The controllers and their exchangeable parts by name. Each is imported on first use."""

import inspect
import os
import pkgutil
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.lazy import look_in_working_folder
from mpcnav_gym.world.task import Task

_CLASS = re.compile(r"[A-Za-z_][\w.]*:[A-Za-z_][\w.]*")


class Entry(NamedTuple):
    """A class or function at `home`, which is "module:name" within this package."""

    home: str
    summary: str

    def load(self) -> Any:
        """Import the class or function."""
        return pkgutil.resolve_name(f"{__package__}.{self.home}")


CONTROLLERS = {
    "db": Entry("tarantos:DistanceBasedMPC", "our tuning of db-paper: margins grow with speed"),
    "da": Entry("tarantos:DynamicsAwareMPC", "our tuning of da-paper, with db's margins"),
    "da-v": Entry("tarantos:VortexMPC", "da with our tuning of a vortex field around obstacles"),
    "db-paper": Entry("tarantos:PaperDistanceBasedMPC", "NMPC with a distance constraint"),
    "da-paper": Entry("tarantos:PaperDynamicsAwareMPC", "NMPC that stays able to brake"),
    "da-v-paper": Entry("tarantos:PaperVortexMPC", "da-paper with a vortex field around obstacles"),
    "predictive": Entry("lindqvist:PredictiveMPC", "NMPC that classifies how obstacles move"),
    "static": Entry("lindqvist:StaticMPC", "predictive with obstacles taken as still"),
    "apf": Entry("lindqvist:PotentialField", "a potential field that moves the set point"),
    "ciao": Entry("ciao:FreeBallMPC", "NMPC with each stage in a ball of free space"),
    "ellipsoid": Entry("rosenfelder:EllipsoidMPC", "NMPC that keeps ellipses from overlapping"),
    "mppi": Entry("baselines.mppi:MPPI", "a cost-weighted mean of sampled control sequences"),
    "dwa": Entry("baselines.dwa:DynamicWindow", "the best arc among the velocities within reach"),
    "cbf": Entry("baselines.cbf:BarrierMPC", "NMPC with discrete-time control barrier functions"),
    "elastic-band": Entry(
        "baselines.elastic_band.controller:ElasticBand", "a planned path that obstacles deform"
    ),
    "orca": Entry("baselines.orca:OrcaController", "ORCA: the nearest velocity that is free"),
    "social-force": Entry(
        "baselines.social_force:SocialForceController", "pulled by the goal, pushed by the rest"
    ),
    "guided": Entry("guided.controller:GuidedMPC", "a search over motion primitives, then NMPC"),
    "long": Entry("guided.long_horizon:LongHorizonMPC", "guided with no search: for warm starts"),
    "blind": Entry("tarantos:BlindMPC", "NMPC that ignores obstacles: a lower bound"),
}
"""Each is built from (task, **options)."""

PREDICTORS = {
    "linear": Entry("predictors:ConstantVelocity", "obstacles keep their velocity"),
    "static": Entry("predictors:Still", "obstacles stay where they are"),
    "classifier": Entry(
        "estimation.classifier:TrajectoryClassifier", "static, linear or projectile"
    ),
    "kalman": Entry(
        "estimation.kalman:KalmanFilter", "the same, filtered, for noisy or occluded sensing"
    ),
}
"""Each is built from the task."""

WARM_STARTS = {
    "cold": Entry("warm_starts:Cold", "the neutral input, rolled out"),
    "shift": Entry("warm_starts:Shift", "the last plan, shifted in time"),
    "search": Entry("guided.warm_start:SearchStart", "the best of guided's motion primitives"),
    "restart": Entry("guided.warm_start:RandomRestart", "random motion primitives: a baseline"),
    "nearest": Entry("learned.starts:nearest", "the solutions of the most similar known problems"),
    "learned": Entry("learned.starts:learned", "the plans that the shipped network proposes"),
    "untrained": Entry("learned.starts:untrained", "that network with random layers: a baseline"),
}
"""Each is built from the controller."""
WARM_START_FILE = Entry("learned.starts:from_file", "a model file, or a dataset's folder")

TERMINAL_COSTS = {
    "learned": Entry("learned.terminal:learned", "toward where a long horizon would lead"),
    "untrained": Entry("learned.terminal:untrained", "that network with random layers: a baseline"),
}
"""Each is built from the controller, before it has a problem."""
TERMINAL_COST_FILE = Entry("learned.terminal:from_file", "a model file")


def make_controller(name: str, task: Task, **options: Any) -> Any:
    """Return the named controller for a task."""
    if name not in CONTROLLERS:
        raise unknown_name("policy", name, CONTROLLERS)
    return CONTROLLERS[name].load()(task, **options)


def make_part(
    option: str,
    value: Any,
    table: Mapping[str, Entry],
    method: str,
    owner: Any,
    file: Entry | None = None,
) -> Any:
    """Return the part that `value` names, built for `owner`; or `value`, if it has `method`.

    A user's class, also as `module:Class`, is instantiated.
    For a path, `file` builds it from (owner, path).
    """
    named = isinstance(value, str) and _CLASS.fullmatch(value) and not Path(value).exists()
    if named or (isinstance(value, type) and hasattr(value, method)):
        value = _build_custom(option, value, owner)
    if file is not None and _is_path(value, table):
        return file.load()(owner, value)
    if isinstance(value, str):
        if value not in table:
            raise unknown_name(option, value, table)
        return table[value].load()(owner)
    if isinstance(value, type) or not callable(getattr(value, method, None)):
        raise InputError(
            f"{option} must be one of {', '.join(table)}, or an object with a method "
            f"{method}(); got {value!r}"
        )
    return value


def _build_custom(option: str, name: str | type, owner: Any) -> Any:
    """Return `Class(owner)`, or `Class()` if it takes nothing. An instance is used as it is."""
    look_in_working_folder()
    try:
        kind = pkgutil.resolve_name(name) if isinstance(name, str) else name
        if not isinstance(kind, type) and not inspect.isroutine(kind):
            return kind
        return kind(owner) if inspect.signature(kind).parameters else kind()
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise InputError(f"cannot build {option}={name}: {cause}") from error


def _is_path(value: Any, names: Mapping[str, Entry]) -> bool:
    if isinstance(value, str) and value not in names:
        return "." in value or os.sep in value or os.path.exists(value)  # noqa: PTH110
    return isinstance(value, os.PathLike)
