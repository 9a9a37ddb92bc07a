"""Rosenfelder et al., "Efficient Avoidance of Ellipsoidal Obstacles with Model Predictive Control
for Mobile Robots and Vehicles", and what it leaves as future work.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from mpcnav_gym.evaluation.tables import MISSING, Table
from mpcnav_gym.papers.study import Study
from mpcnav_gym.papers.trials import (
    OURS,
    PUBLISHED,
    Method,
    Trial,
    mean_of,
    outcomes,
    run_trials,
    solve_times,
)
from mpcnav_gym.reports.overlap_figure import overlap_figure

ROBOTS = {"omni": "OmniEllipses-v0", "diff-drive": "DiffDriveEllipses-v0"}
POLICIES = ("ellipsoid:stops=false", "ellipsoid:reference=path", "db")
"""The method as published, the same on a global path, and bounding circles."""
SOLVERS = {
    "rti": POLICIES[0],
    "condensed": f"{POLICIES[0]},qp=daqp",
    "ipopt": f"{POLICIES[0]},solver=ipopt",
}
SOLVER_EPISODES = 3
_METHODS = [Method(POLICIES[0], PUBLISHED, "ellipsoid"), *(Method(s, OURS) for s in POLICIES[1:])]


def parking(name: str, claim: str, study: Study, **env_options: Any) -> Iterator[Table]:
    """Section 4.1: both robots, and for each a figure of its first episode."""
    trials = _both_robots(study, name, _METHODS, **env_options)
    yield from _tables(name.capitalize(), claim, "robot", trials)


def solvers(study: Study) -> Iterator[Table]:
    """Sections 4.1 and 4.2: the paper's solver, and the condensed form."""
    methods = [Method(spec, PUBLISHED, name) for name, spec in SOLVERS.items()]
    trials = _both_robots(study, "solvers", methods, episodes=SOLVER_EPISODES)
    yield from _tables("Solvers", "The paper uses Ipopt.", "robot", trials)


def heavy(study: Study) -> Iterator[Table]:
    """The torque-driven diff-drive in an elliptical shell."""
    methods = [Method(spec, OURS) for spec in ("ellipsoid", *POLICIES[1:])]
    trials, env = [], ROBOTS["diff-drive"]
    for layout in ("open", "narrow"):
        options = {"robot": "heavy", "time_limit": 15.0, "narrow": layout == "narrow"}
        trials += run_trials(study, f"heavy-{layout}", layout, env, methods, **options)
    yield from _tables("The heavy robot", "The paper has kinematic robots only.", "layout", trials)


def flying(study: Study) -> Iterator[Table]:
    """Section 5: a drone among ellipsoids."""
    methods = [Method("ellipsoid", OURS), Method("db", OURS), Method("blind", MISSING)]
    trials = run_trials(study, "flying", "Crazyflie", "CrazyflieEllipsoids-v0", methods)
    yield from _tables("Flying", "The paper proposes this.", "robot", trials)


EXPERIMENTS = {
    "parking": partial(parking, "parking", "The paper shows one episode a robot; both park."),
    "narrow": partial(
        parking, "narrow", "The only gap is too narrow for the bounding circle.", narrow=True
    ),
    "moving": partial(
        parking, "moving", "The paper's obstacles stand.", obstacle_speed=0.08, obstacle_spin=0.3
    ),
    "solvers": solvers,
    "heavy": heavy,
    "flying": flying,
}


def _both_robots(study: Study, name: str, methods: list[Method], **options: Any) -> list[Trial]:
    trials = []
    for robot, env in ROBOTS.items():
        trials += run_trials(study, f"{name}-{robot}", robot, env, methods, **options)
        study.save_figure(f"{name}-{robot}", overlap_figure(trials[-1].results, study.seed))
    return trials


def _tables(title: str, claim: str, heading: str, trials: Sequence[Trial]) -> Iterator[Table]:
    columns = {"time (s)": mean_of("time_s"), "clearance (m)": mean_of("min_clearance_m")}
    yield outcomes(title, heading, trials, columns, f"Means are over the goals. {claim}")
    yield solve_times(title, heading, trials)
