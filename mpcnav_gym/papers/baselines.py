"""Every ground policy on the same episodes of the main scenario."""

from collections.abc import Iterator

from mpcnav_gym.evaluation.tables import Table
from mpcnav_gym.papers.study import Study

POLICIES = (
    *("blind", "db-paper", "da-paper", "db", "da", "da-v", "ellipsoid"),
    *("ciao", "ciao:predictor=linear"),
    *("elastic-band", "elastic-band:predictor=linear", "dwa", "dwa:predictor=linear"),
    *("orca", "social-force", "cbf", "mppi", "long", "guided"),
)
"""Those that run unless the user names others. One that takes obstacles as static also runs with
a linear prediction."""
EPISODES = 300


def main(study: Study) -> Iterator[Table]:
    """One comparison, and its report."""
    policies = list(study.policies or POLICIES)
    results = study.compare("main", "DiffDriveDynamicObstacles-v0", policies, EPISODES)
    results.write_report()
    yield results.tables()[0]


EXPERIMENTS = {"main": main}
