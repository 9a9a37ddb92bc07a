"""Lindqvist, Mansouri, Agha-mohammadi and Nikolakopoulos (2020), "Nonlinear MPC for collision
avoidance and control of UAVs with dynamic obstacles".
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing

import numpy as np

from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.evaluation.comparison import Seeds
from mpcnav_gym.evaluation.measures import closest_approach
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.tables import MISSING, Table, number, percent
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.papers.classification import SETTLED, classification_scores
from mpcnav_gym.papers.study import Study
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
ASIDE = (0.0, 0.0, 9.0)
"""From here the drone watches a whole episode unhit."""


def hold(study: Study) -> Iterator[Table]:
    """Section III-B: the four experiments, and the baselines on the same throws."""
    policies = ["predictive", "static", "apf", "blind"]
    runs = {name: study.compare(name, env, policies) for name, env in SCENARIOS.items()}
    claim = "In the paper, predictive is never hit, and the projectile hits static and apf."
    yield _outcomes("Position hold", claim, runs)

    rows = []
    for name, obstacle, which, printed in DISTANCES:
        results = runs[name]
        played = results.episodes.query("policy == 'predictive' and steps > 0")
        least = [_least_distance(results.trajectory("predictive", s), which) for s in played.seed]
        ours = np.quantile(least or [np.nan], [0.5, 0.0, 1.0])
        rows.append([name, obstacle, f"{printed:.2f}", *(number(value, 2) for value in ours)])
    header = ["scenario", "obstacle", "paper", "our median", "our least", "our largest"]
    note = "Each episode's least distance between centres. The paper gives its best-looking flight."
    yield Table("Least distances of predictive (m)", header, rows, note, names=2)


def noise(study: Study) -> Iterator[Table]:
    """The laboratory's radio delay, with velocities taken from noisy positions."""
    policies = {
        "classifier": f"predictive:delay={DELAY}",
        "kalman": f"predictive:delay={DELAY},predictor=kalman",
    }
    runs = {
        name: study.compare(f"{name}-noisy", env, policies, 100, action_delay=DELAY, **NOISE)
        for name, env in SCENARIOS.items()
    }
    setting = (
        f"Both are predictive, and compensate a delay of {DELAY:g} s. Positions have "
        f"{1e3 * NOISE['position_noise']:g} mm of noise, and velocities are their differences."
    )
    yield _outcomes("Delay and noise", setting, runs)


def classifier(study: Study) -> Iterator[Table]:
    """Section II-E: how often eq. 12 picks the true class."""
    seeds = Seeds(episodes=100 if study.episodes is None else study.episodes, seed=study.seed).all
    rows = []
    for sensing, options in [("exact", {}), ("noisy", NOISE)]:
        for name, env_id in SCENARIOS.items():
            chosen = {"physics": "analytic", "start": ASIDE, **options, **study.env_options}
            with closing(make_env(env_id, **chosen)) as env:
                scores = classification_scores(env, seeds)
            total = scores["static"] + scores["linear"] + scores["projectile"]
            rows.append(
                [sensing, name, str(total.total()), *map(_share, [total, *scores.values()])]
            )
    header = ["sensing", "scenario", "steps", "all", "static", "linear", "projectile", "bounce"]
    note = (
        f"A step counts once an obstacle has been measured {SETTLED} times in one motion; under "
        "bounce, those measurements span one. A ball is watched until it rolls, which is linear."
    )
    yield Table("Steps classified correctly (%)", header, rows, note, names=2)


def solvers(study: Study) -> Iterator[Table]:
    """Figure 9: the paper's solver beside ours."""
    policies = {name: f"predictive:solver={name}" for name in ("rti", "panoc")}
    results = study.compare("solvers", SCENARIOS["projectile"], policies, episodes=10)
    claim = "The paper's PANOC takes up to 40 ms on the projectile."
    yield _outcomes("Solvers", claim, {"projectile": results})
    yield results.tables()[1]


EXPERIMENTS = {"hold": hold, "noise": noise, "classifier": classifier, "solvers": solvers}


def _outcomes(title: str, remark: str, runs: Mapping[str, Results]) -> Table:
    rows = []
    for name, results in runs.items():
        for row in results.summary.itertuples():
            least = results.episodes.min_center_distance_m[results.episodes.policy == row.Index]
            counts = (row.collision, row.timeout, row.out_of_bounds + row.error)
            success = percent(row.success, row.success_low, row.success_high)
            rows.append([name, row.Index, success, *map(str, counts), number(least.median(), 2)])
    header = ["scenario", "policy", "success (%)", "hit", "timeout", "other", "distance (m)"]
    note = (
        f"Over {results.run['episodes']} episodes, with 95% intervals. The distance is the median "
        f"of each episode's least between centres. {remark}"
    )
    return Table(title, header, rows, note, names=2)


def _least_distance(flight: Trajectory, which: int) -> float:
    snapshots = []
    for frame, step in enumerate(flight.frames):
        present = flight.obstacles(frame)
        robot = flight.times[step], flight.positions[step], flight.states[step]
        snapshots.append(Snapshot(*robot, flight.goal, present[present.ids == which]))
    return closest_approach(snapshots)


def _share(count: Counter[bool]) -> str:
    return f"{100 * count[True] / count.total():.1f}" if count else MISSING
