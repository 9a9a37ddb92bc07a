"""Lindqvist, Mansouri, Agha-mohammadi and Nikolakopoulos (2020), "Nonlinear MPC for collision
avoidance and control of UAVs with dynamic obstacles".
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.evaluation.measures import closest_approach
from mpcnav_gym.evaluation.tables import MISSING, Table, number
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.papers.classification import MIN_MEASUREMENTS, classification_scores
from mpcnav_gym.papers.study import Study
from mpcnav_gym.papers.trials import (
    OURS,
    PUBLISHED,
    Method,
    Trial,
    outcomes,
    run_trials,
    solve_times,
)
from mpcnav_gym.world.snapshot import Snapshot

SCENARIOS = {
    "projectile": "CrazyflieProjectile-v0",
    "pedestrian": "CrazyfliePedestrian-v0",
    "bounce": "CrazyflieBouncingBall-v0",
    "multiple": "CrazyflieMultipleObstacles-v0",
}
DISTANCES = [
    ("projectile", "ball", 0, 0.51),
    ("pedestrian", "pedestrian", 0, 0.59),
    ("bounce", "ball", 0, 0.38),
    ("multiple", "drone", 1, 0.45),
    ("multiple", "ball", 0, 0.42),
]
"""The scenario, an obstacle, its id, and the paper's least distance between centres in m."""
DELAY = 0.1
NOISE = {"position_noise": 0.005, "estimated_velocities": True}
_NOISY = (
    f"Positions have {1e3 * NOISE['position_noise']:g} mm of noise, and velocities are their "
    "differences."
)
_RADIO_DELAYS = (0.1, 0.15)
"""The range that the paper reports for its flights, in s."""
OBSERVER_START = (0.0, 0.0, 9.0)
"""A start at which the drone observes a whole episode without being hit."""


def hold(study: Study, tuned: bool = True) -> Iterator[Table]:
    """Section III-B: the four experiments and the baselines, with exact sensing and no delay."""
    methods = [_published(name) for name in ("predictive", "static", "apf")]
    methods += [Method("predictive", OURS)] * tuned + [Method("blind", MISSING)]
    trials = _in_all_scenarios(study, "", methods)
    claim = "In the paper, predictive is never hit, and the projectile hits static and apf."
    yield _outcomes("Position hold", claim, trials)
    yield _distances({"no delay": trials})


def delay(study: Study) -> Iterator[Table]:
    """Section III-B as it was flown: a radio's delay, which the paper does not compensate."""
    runs = {}
    for late in _RADIO_DELAYS:
        methods = [_published("predictive")._replace(name=f"{late:g} s late")]
        if late == max(_RADIO_DELAYS):
            spec = f"predictive:delay={late},predictor=kalman"
            methods.append(Method(spec, OURS, f"{late:g} s late, compensated"))
        options = {"action_delay": late, **NOISE}
        runs[f"{late:g} s late"] = _in_all_scenarios(study, f"-late-{late}", methods, **options)
    trials = [t for name in SCENARIOS for run in runs.values() for t in run if t.setting == name]
    remark = f"All are predictive; ours has the Kalman predictor too. {_NOISY}"
    yield _outcomes("The paper's delay", remark, trials)
    yield _distances(runs)


def noise(study: Study) -> Iterator[Table]:
    """Beyond the paper: the delay compensated, with either predictor."""
    methods = [
        Method(f"predictive:delay={DELAY}", OURS, "classifier"),
        Method(f"predictive:delay={DELAY},predictor=kalman", OURS, "kalman"),
    ]
    trials = _in_all_scenarios(study, "-noisy", methods, action_delay=DELAY, **NOISE)
    remark = f"Both are predictive, and compensate a delay of {DELAY:g} s. {_NOISY}"
    yield _outcomes("Compensated delay and noise", remark, trials)


def classifier(study: Study) -> Iterator[Table]:
    """Section II-E: how often eq. 12 picks the true class."""
    watching: dict[str, Any] = {"physics": "analytic", "start": OBSERVER_START}
    rows = []
    for sensing, options in [("exact", watching), ("noisy", watching | NOISE)]:
        for name, env_id in SCENARIOS.items():
            with make_env(env_id, **{**options, **study.env_options}) as env:
                scores = classification_scores(env, study.seeds(100))
            total = scores["static"] + scores["linear"] + scores["projectile"]
            shares = map(_share, [total, *scores.values()])
            rows.append([sensing, name, str(total.total()), *shares])
    header = ["sensing", "scenario", "steps", "all", "static", "linear", "projectile", "bounce"]
    note = (
        f"A step counts once an obstacle has been measured {MIN_MEASUREMENTS} times in one "
        "motion; under bounce, those measurements span one. A ball is watched until it rolls, "
        "which is linear."
    )
    yield Table("Steps classified correctly (%)", header, rows, note, names=2)


def solvers(study: Study) -> Iterator[Table]:
    """Figure 9: the paper's solver beside ours."""
    plain = _published("predictive").spec
    methods = [Method(f"{plain},solver={name}", PUBLISHED, name) for name in ("rti", "panoc")]
    env = SCENARIOS["projectile"]
    trials = run_trials(study, "solvers", "projectile", env, methods, episodes=10)
    yield _outcomes("Solvers", "The paper's PANOC takes up to 40 ms on the projectile.", trials)
    yield solve_times("Solvers", "scenario", trials)


EXPERIMENTS = {
    "hold": hold,
    "delay": delay,
    "noise": noise,
    "classifier": classifier,
    "solvers": solvers,
}


def _published(name: str) -> Method:
    return Method(f"{name}:stops=false,state_limits=false", PUBLISHED, name)


def _in_all_scenarios(
    study: Study, suffix: str, methods: list[Method], **options: Any
) -> list[Trial]:
    return [
        trial
        for name, env in SCENARIOS.items()
        for trial in run_trials(study, name + suffix, name, env, methods, **options)
    ]


def _outcomes(title: str, remark: str, trials: Sequence[Trial]) -> Table:
    def distance(trial: Trial) -> str:
        return number(trial.episodes.min_center_distance_m.median(), 2)

    note = f"The distance is the median of each episode's least between centres. {remark}"
    return outcomes(title, "scenario", trials, {"distance (m)": distance}, note)


def _distances(runs: Mapping[str, Sequence[Trial]]) -> Table:
    """Return the paper's distances beside those of each scenario's first trial in each run."""
    rows = []
    for name, obstacle, which, printed in DISTANCES:
        rows.append([name, obstacle, f"{printed:.2f}"])
        for trials in runs.values():
            trial = next(one for one in trials if one.setting == name)
            seeds, spec = trial.episodes.query("steps > 0").seed, trial.method.spec
            least = [_least_distance(trial.results.trajectory(spec, s), which) for s in seeds]
            middle, low, high = np.quantile(least or [np.nan], [0.5, 0.0, 1.0])
            rows[-1].append(f"{middle:.2f} ({low:.2f} to {high:.2f})" if least else MISSING)
    note = (
        "The median and the range of each episode's least distance between centres, for the "
        "paper's form. The paper prints its best-looking flight."
    )
    header = ["scenario", "obstacle", "as printed", *runs]
    return Table("Least distances of predictive (m)", header, rows, note, names=2)


def _least_distance(flight: Trajectory, which: int) -> float:
    snapshots = []
    for frame, step in enumerate(flight.frames):
        present = flight.obstacles(frame)
        robot = flight.times[step], flight.positions[step], flight.states[step]
        snapshots.append(Snapshot(*robot, flight.goal, present[present.ids == which]))
    return closest_approach(snapshots)


def _share(count: Counter[bool]) -> str:
    return f"{100 * count[True] / count.total():.1f}" if count else MISSING
