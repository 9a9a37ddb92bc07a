"""The CrowdNav benchmarks. docs/crowdnav.md says where the published figures come from."""

import math
from collections.abc import Iterator
from typing import Any

from mpcnav_gym.evaluation.summary import rate
from mpcnav_gym.evaluation.tables import MISSING, Table
from mpcnav_gym.papers.study import Study

POLICIES = ("guided", "orca", "social-force")
"""Those that run unless the user names others."""
_SLOW_ORCA = "orca:responsibility=0.5,time_horizon=5"
"""Among five it sets off so slowly that the crowd has crossed, and beats the default tuning."""
TWENTY, FIVE = "CrowdNav20-v0", "CrowdNav5-v0"
CASES = {TWENTY: 250, FIVE: 500}
"""How many distinct test cases each has."""
OTHER_SEEDS = 1000
"""Seeds 0 to 999 lie below the test cases of both."""

_STATE, _POSITIONS, _PREDICTED = "state", "positions", "positions, predicted"
_OBSERVATIONS: dict[str, dict[str, Any]] = {
    _STATE: {},
    _POSITIONS: {"estimated_velocities": True, "assumed_radius": 0.5},
}
_OBSERVED = (
    "All observe only the humans within 5 m. State: their true positions, velocities and radii. "
    "Positions: velocities are differences of positions, and everybody's radius is taken as 0.5 m."
)
_MEANS = "Time is the mean over goals. Brackets: 95% Wilson interval."
_HEADER = ("success (%)", "collision (%)", "timeout (%)", "time (s)", "intrusion (%)", "dist. (m)")

# Table 1 of GenSafeNav (Yao et al., 2025), with the columns of `_HEADER`.
_PUBLISHED = (
    ("Social force", "state, true future", "15.60", "21.44 62.96 30.23 3.78 0.42"),
    ("ORCA", "state, true future", "67.84", "27.52 4.64 22.80 1.10 0.50"),
    ("MPC", "unknown", "73.76", "25.52 0.72 19.09 11.91 0.43"),
    ("CrowdNav++", _PREDICTED, "86.11 ± 0.61", "13.81 0.00 14.96 6.61 0.43"),
    ("SafeCrowdNav", _PREDICTED, "89.09 ± 3.18", "10.91 0.00 13.06 14.09 0.39"),
    ("RL, no bounds", _PREDICTED, "92.67 ± 1.51", "7.33 0.00 12.89 10.62 0.39"),
    ("RL, conformal", _PREDICTED, "94.08 ± 1.18", "5.92 0.00 13.35 8.81 0.40"),
    ("GenSafeNav, linear", _PREDICTED, "96.03 ± 1.14", "3.73 0.24 17.88 2.40 0.45"),
    ("GenSafeNav", _PREDICTED, "96.93 ± 0.68", "2.93 0.13 17.54 2.72 0.44"),
)

_BASELINES = {
    "fixed_social_force": ("social force", "SocialForceRobot", TWENTY, "fixed"),
    "randomised_orca": ("ORCA", "StaleOrcaRobot", TWENTY, "randomised"),
    "fixed_orca": ("ORCA", "PaddedOrcaRobot", TWENTY, "fixed"),
    "five_orca": ("ORCA", "OrcaRobot", FIVE, "fixed"),
}
"""The protocols' own robots: the label, the class, the env and its variant."""
_LOGGED = {"fixed_social_force": "?/159/? 19.95 21.35", "randomised_orca": "?/73/? 14.77 19.61"}
"""Their outcomes, time and intrusion in the authors' logs."""


def published(study: Study) -> Iterator[Table]:
    """The published table, and ours on its test cases."""
    theirs = [
        [name, "published", view, success, *rest.split()]
        for name, view, success, rest in _PUBLISHED
    ]
    ours = _with_each_observation(study, "published", CASES[TWENTY], test_cases=True)
    note = (
        f"{_OBSERVED} Predicted: a forecast of 1.25 s, but no velocities or radii. True future: "
        f"the next 5 true positions. {_MEANS} Published: Table 1 of GenSafeNav (Yao et al., 2025), "
        "whose cases are drawn alike, but from seeds that vary with a model's training seed."
    )
    rows = [*theirs, *([policy, "here", *rest] for policy, *rest in ours)]
    yield Table(_title(study, TWENTY), ["policy", "run", "observes", *_HEADER], rows, note, names=3)


def other_seeds(study: Study) -> Iterator[Table]:
    """The same crowd on seeds that no published policy was chosen on."""
    rows, seeds = _with_each_observation(study, "other", OTHER_SEEDS), study.seeds(OTHER_SEEDS)
    title = f"{TWENTY}, seeds {seeds[0]} to {seeds[-1]}{_changes(study)}"
    yield Table(title, ["policy", "observes", *_HEADER], rows, f"{_OBSERVED} {_MEANS}", names=2)


def five(study: Study) -> Iterator[Table]:
    """The circle crossing of five humans, on its test cases."""
    policies = list(study.policies or (*POLICIES, _SLOW_ORCA))
    results = study.compare("five", FIVE, policies, CASES[FIVE], test_cases=True)
    rows = [[row.Index, *_cells(row)] for row in results.summary.itertuples()]
    note = f"All observe the true positions, velocities and radii of all humans. {_MEANS}"
    yield Table(_title(study, FIVE), ["policy", *_HEADER], rows, note)


def baselines(study: Study) -> Iterator[Table]:
    """The protocols' own robots, which show whether the envs match the protocols."""
    rows = []
    for name, (label, robot, env, variant) in _BASELINES.items():
        policy = {label: f"{__package__}.crowdnav_robots:{robot}"}
        options = {"test_cases": True, "randomised": variant == "randomised"}
        results = study.compare(name, env, policy, CASES[env], **options)
        row = next(results.summary.itertuples())
        ours = [f"{row.goal}/{row.collision}/{row.timeout}", *_cells(row)[3:5]]
        pairs = zip(ours, _LOGGED.get(name, "").split() or [MISSING] * 3, strict=True)
        rows.append([env, variant, label, *(cell for pair in pairs for cell in pair)])
    header = ["env", "humans", "robot", "outcomes", "logged", "time (s)", "logged"]
    note = (
        "Outcomes: goals/collisions/timeouts on the test cases. Logged: by the authors of "
        "CrowdNav++, for all 250 cases; of the outcomes their logs count only the collisions. "
        "These robots have the quirks of the authors' code."
    )
    title = f"The protocols' own robots{_changes(study)}"
    if study.seed or study.episodes:
        title += ", on other episodes than the logs'"
    yield Table(title, [*header, "intrusion (%)", "logged"], rows, note, names=3)


EXPERIMENTS = {
    "published": published,
    "other-seeds": other_seeds,
    "five": five,
    "baselines": baselines,
}


def _title(study: Study, env: str) -> str:
    """Name the episodes. Those past the last test case are not called test cases."""
    seeds = study.seeds(CASES[env])
    cases = f"{len(seeds)} test cases"
    if seeds[-1] >= CASES[env]:
        cases = f"cases {seeds[0]} to {seeds[-1]}, though the test cases end at {CASES[env] - 1}"
    return f"{env}, {cases}{_changes(study)}"


def _with_each_observation(
    study: Study, name: str, episodes: int, **options: Any
) -> list[list[str]]:
    """Return the rows of every policy with each kind of observation."""
    policies = list(study.policies or POLICIES)
    runs = {
        view: study.compare(f"{name}_{view}", TWENTY, policies, episodes, **options, **hidden)
        for view, hidden in _OBSERVATIONS.items()
    }
    return [
        [label, view, *_cells(next(results.summary.loc[[label]].itertuples()))]
        for label in runs[_STATE].policies
        for view, results in runs.items()
    ]


def _cells(row: Any) -> list[str]:
    errors = f" ({row.error} errors)" if row.error else ""
    return [
        rate(row.goal, row.episodes) + errors,
        *(f"{100 * count / row.episodes:.1f}" for count in (row.collision, row.timeout)),
        *(_hundredths(value) for value in (row.time_s, 100 * row.intrusion_ratio)),
        _hundredths(row.social_distance_m),
    ]


def _hundredths(value: float) -> str:
    return MISSING if math.isnan(value) else f"{value:.2f}"


def _changes(study: Study) -> str:
    """Return the title's note on the user's env options, which make it another benchmark."""
    return f", changed by {', '.join(study.env_options)}" if study.env_options else ""
