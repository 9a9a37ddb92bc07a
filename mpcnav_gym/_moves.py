"""The table of modules that have moved since a release, and the hook that keeps them importable.

An old path gives the very module that now has its contents, so programs, pickles and saved agents
that name it keep working. Our own code uses the new paths alone.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVES = {
    "cli.option_help": "cli._option_help",
    "cli.plan_picture": "reports.plan_picture",
    "cli.sketch": "reports.sketch",
    "controllers.guided.scene": "controllers.guided.surroundings",
    "evaluation.agents": "policies.sb3_agents",
    "evaluation.animation": "reports.animation",
    "evaluation.classification": "papers.classification",
    "evaluation.clips": "reports.clips",
    "evaluation.cluster": "jobs.workers.cluster",
    "evaluation.figures": "reports.figures",
    "evaluation.files": "jobs.named_files",
    "evaluation.filtering": "policies.filtering",
    "evaluation.identity": "jobs.run_description",
    "evaluation.job": "jobs.job",
    "evaluation.normalizer": "policies.normalizer",
    "evaluation.overlap_figure": "reports.overlap_figure",
    "evaluation.papers": "papers",
    "evaluation.papers.barn": "papers.barn",
    "evaluation.papers.lindqvist": "papers.lindqvist",
    "evaluation.papers.rosenfelder": "papers.rosenfelder",
    "evaluation.papers.schoels": "papers.schoels",
    "evaluation.papers.tarantos": "papers.tarantos",
    "evaluation.plan_measures": "papers.plan_measures",
    "evaluation.policies": "policies.building",
    "evaluation.pool": "jobs.workers.pool",
    "evaluation.report": "reports.report",
    "evaluation.runner": "jobs.runner",
    "evaluation.scene": "evaluation.task_description",
    "evaluation.specs": "policies.notation",
    "evaluation.store": "jobs.store",
    "evaluation.study": "papers.study",
    "evaluation.worker": "jobs.workers.worker",
    "learning.collection": "learning.starts.collection",
    "learning.dataset": "learning.starts.dataset",
    "learning.examples": "learning.starts.training_pairs",
    "learning.fitting": "learning.starts.fitting",
    "learning.problems": "learning.starts.problems",
    "learning.recording": "learning.starts.recording",
    "learning.rl.agents": "learning.rl.trained_policy",
    "learning.start_comparison": "learning.starts.comparison",
    "learning.start_results": "learning.starts.comparison_report",
    "learning.symmetry": "learning.starts.symmetry",
    "learning.training": "learning.starts.training",
    "world.astrobee_room": "envs.layouts.astrobee_room",
    "world.boxes": "world.geometry.boxes",
    "world.crowd": "world.movers.crowd",
    "world.distance_field": "world.geometry.distance_field",
    "world.ellipse_layouts": "envs.layouts.ellipse_layouts",
    "world.grid_map": "world.mapping.grid_map",
    "world.grid_outline": "world.mapping.grid_outline",
    "world.grid_search": "world.mapping.grid_search",
    "world.lattice": "world.mapping.lattice",
    "world.maps": "world.mapping.maps",
    "world.motion": "world.movers.motion",
    "world.obstacle_field": "world.mapping.obstacle_field",
    "world.obstacle_spec": "world.movers.obstacle_spec",
    "world.overlap": "world.geometry.overlap",
    "world.placement": "envs.layouts.placement",
    "world.rooms": "envs.layouts.rooms",
    "world.shape_map": "world.mapping.shape_map",
    "world.shapes": "world.geometry.shapes",
    "world.throws": "world.movers.throws",
    "world.tracks": "world.movers.tracks",
    "world.trips": "envs.layouts.trips",
    "world.walkers": "world.movers.walkers",
    "world.wall_geometry": "world.geometry.wall_geometry",
}
_HOMES = {f"mpcnav_gym.{old}": f"mpcnav_gym.{new}" for old, new in MOVES.items()}


class MovedModules(MetaPathFinder, Loader):
    """Goes first in `sys.meta_path`, or a moved package's modules would be run a second time."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_HOMES[module.__name__])
