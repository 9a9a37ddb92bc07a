"""Rosenfelder et al., "Efficient Avoidance of Ellipsoidal Obstacles with Model Predictive Control
for Mobile Robots and Vehicles", and what it leaves as future work.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.summary import stacked
from mpcnav_gym.evaluation.tables import Table
from mpcnav_gym.papers.study import Study
from mpcnav_gym.reports.overlap_figure import overlap_figure

ROBOTS = {"omni": "OmniEllipses-v0", "diff-drive": "DiffDriveEllipses-v0"}
POLICIES = ("ellipsoid", "ellipsoid:reference=path", "db")
SOLVERS = {
    "rti": "ellipsoid",
    "condensed": "ellipsoid:qp=daqp",
    "ipopt": "ellipsoid:solver=ipopt",
}
SOLVER_EPISODES = 3


def parking(name: str, claim: str, study: Study, **env_options: Any) -> Iterator[Table]:
    """Section 4.1: both robots, and for each a figure of its first episode."""
    runs = {}
    for robot, env in ROBOTS.items():
        runs[robot] = study.compare(f"{name}-{robot}", env, POLICIES, **env_options)
        study.save_figure(f"{name}-{robot}", overlap_figure(runs[robot], study.seed))
    yield from _tables(name.capitalize(), claim, "robot", runs)


def solvers(study: Study) -> Iterator[Table]:
    """Sections 4.1 and 4.2: the paper's solver, and the condensed form."""
    runs = {}
    for robot, env in ROBOTS.items():
        runs[robot] = study.compare(f"solvers-{robot}", env, SOLVERS, episodes=SOLVER_EPISODES)
        study.save_figure(f"solvers-{robot}", overlap_figure(runs[robot], study.seed))
    yield from _tables("Solvers", "The paper uses Ipopt.", "robot", runs)


def heavy(study: Study) -> Iterator[Table]:
    """The torque-driven diff-drive in an elliptical shell."""
    compare = partial(study.compare, robot="heavy", time_limit=15.0)
    runs = {
        layout: compare(f"heavy-{layout}", ROBOTS["diff-drive"], POLICIES, narrow=narrow)
        for layout, narrow in (("open", False), ("narrow", True))
    }
    yield from _tables("The heavy robot", "The paper has kinematic robots only.", "layout", runs)


def flying(study: Study) -> Iterator[Table]:
    """Section 5: a drone among ellipsoids."""
    results = study.compare("flying", "CrazyflieEllipsoids-v0", ["ellipsoid", "db", "blind"])
    yield from _tables("Flying", "The paper proposes this.", "robot", {"Crazyflie": results})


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


def _tables(title: str, claim: str, heading: str, runs: Mapping[str, Results]) -> Iterator[Table]:
    outcomes, times = (
        stacked({name: results.tables()[index] for name, results in runs.items()}, heading)
        for index in range(2)
    )
    yield replace(outcomes, title=f"{title}: outcomes", note=f"{outcomes.note} {claim}")
    yield replace(times, title=f"{title}: solve times")
