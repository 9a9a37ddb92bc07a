"""docs/results/lindqvist.md."""

from mpcnav_gym.papers import lindqvist
from results import paper_table, shell, table


@table("lindqvist-hold", minutes=3)
def hold(run):
    yield shell("mpcnav reproduce lindqvist --only hold")
    yield next(lindqvist.hold(run.study(), tuned=False))


paper_table("lindqvist-delay", "lindqvist", "delay", minutes=5)


@table("lindqvist-classifier", minutes=1)
def classifier(run):
    [scores] = run.study().reproduce("lindqvist", ["classifier"])
    for sensing, scenario, *cells in scores.rows:
        run.record(f"classifier in {scenario}, {sensing}", {run.seeds(100): cells})
    return shell("mpcnav reproduce lindqvist --only classifier"), scores
