"""docs/results/baselines.md."""

import mpcnav_gym
from mpcnav_gym.papers.baselines import EPISODES, POLICIES
from results import (
    COLUMNS,
    MAIN,
    Row,
    markdown_table,
    paired,
    shell,
    success,
    success_table,
    table,
    typed,
)

STANDARDS = ("mppi", "dwa", "cbf")
OUTCOMES = ("success", "collisions", "timeouts", "time")
BUDGET = 200
"""The episodes that `mpcnav tune` may spend on each policy."""


@table("baselines", minutes=48)
def baselines(run):
    episodes = {policy: run.compare(MAIN, [policy], EPISODES).distinct for policy in POLICIES}
    ours, columns = episodes["guided"], [COLUMNS[name] for name in OUTCOMES]
    tests = iter(paired([(rows, ours) for rows in episodes.values() if rows is not ours]))
    yield shell("mpcnav reproduce baselines")
    yield markdown_table(
        ["Policy", *(name for name, _ in columns), "Seeds that only it wins, and only `guided`"],
        [
            [f"`{name}`", *(cell(rows) for _, cell in columns), "" if rows is ours else next(tests)]
            for name, rows in episodes.items()
        ],
    )


success_table(
    "baselines-static",
    [Row(policy, "DiffDriveStaticObstacles-v0") for policy in STANDARDS],
    columns=OUTCOMES,
    minutes=2.5,
)
success_table(
    "baselines-depot",
    [
        Row(policy, "DiffDriveMap-v0", {"map": "depot", "people": 10})
        for policy in (*STANDARDS, "dwa:predictor=linear")
    ],
    columns=OUTCOMES,
    minutes=2.5,
)


def _tuned(folder, policy, budget):
    """Return the outcome of the default search."""
    file, physics = folder / "tuned.yaml", {"physics": "analytic"}
    return mpcnav_gym.tune(MAIN, policy, file, budget, env_options=physics, progress=False)


def tuning_table(name, policies, minutes):
    """Define a table of policies before and after the same search."""

    @table(name, minutes, unchecked="the full search, and so the tuned policies")
    def _(run):
        pairs = []
        for policy in policies:
            budget = run.size(BUDGET, 2)
            search = run.once(_tuned, policy, budget)
            trials = {trial: own for trial, *own in search.trials.itertuples(index=False)}
            run.record(f"trials of tuning {policy} on {budget} episodes", trials)
            options = search.options
            tuned = (
                f"{policy}{',' if ':' in policy else ':'}{typed(options)}" if options else policy
            )
            pairs.append([run.compare(MAIN, [one]).distinct for one in (tuned, policy)])
        yield markdown_table(
            [
                "Policy",
                "Defaults (%)",
                "Tuned (%)",
                "Seeds that only tuned wins, and only defaults",
            ],
            [
                [f"`{policy}`", success(before), success(after), test]
                for policy, (after, before), test in zip(
                    policies, pairs, paired(pairs), strict=True
                )
            ],
        )


tuning_table(
    "tuned-standards", (*STANDARDS, "dwa:predictor=linear", "orca", "social-force"), minutes=18
)
tuning_table("tuned-papers", ("db", "da", "da-v", "ciao", "ellipsoid", "elastic-band"), minutes=20)
