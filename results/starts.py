"""docs/start-benchmark.md and docs/warm-starts.md. All use the shipped models."""

import mpcnav_gym
from mpcnav_gym.evaluation.summary import rate
from mpcnav_gym.evaluation.tables import number
from mpcnav_gym.learning.problem_sets.trial import SOLVED_WITHIN
from results import MAIN, Row, markdown_table, shell, success, success_table, table

SETS = ("dense", "flight", "formations")
STARTS = {
    "cold": "the neutral input",
    "restart": "random manoeuvres",
    "untrained": "the cheapest of a random network's 64 plans",
    "search": "the cheapest of 256 manoeuvres",
    "learned": "the cheapest of the trained network's 64 plans",
}
FLIGHT = "CrazyflieDynamicObstacles-v0"
_BUDGETS = (0.5, 1.0, 2.0)
"""CPU times, in ms."""


def _share(solved):
    return rate(int(solved.sum()), len(solved))


def _solve_set(_folder, name, problems):
    return mpcnav_gym.compare_starts(name, problems=problems).trials


def _solved(run, name):
    """Return by start and guesses the shares solved: in 3 iterations, then within each budget."""
    shares = {}
    for (start, guesses), trial in run.once(_solve_set, name, run.size(None, 3)).items():
        # A test set's problems take the place of seeds. Costs are before and after the iterations.
        run.record(f"{start} x{guesses} on {name}", dict(enumerate(trial.cost[:, [0, 3]].tolist())))
        shares[f"{start} {guesses}"] = [
            _share(trial.solved[:, 3]),
            *(_share(trial.excess_within(ms / 1e3) <= SOLVED_WITHIN) for ms in _BUDGETS),
        ]
    return shares


@table("starts", minutes=6)
def starts(run):
    sets = [_solved(run, name) for name in SETS]
    rows = [
        [f"`{start}`", guesses, *(one[key][0] for one in sets)]
        for guesses in (1, 6)
        for start in STARTS
        if (key := f"{start} {guesses}") in sets[0]
    ]
    yield shell("mpcnav compare-starts dense")
    yield markdown_table(["Start", "Guesses", *(f"`{name}`" for name in SETS)], rows)


@table("starts-by-time", minutes=1.5, unchecked="the CPU times")
def starts_by_time(run):
    rows = [[f"`{start}`", *_solved(run, "dense")[f"{start} 1"][1:]] for start in STARTS]
    yield markdown_table(["Start", *(f"{ms:g} ms" for ms in _BUDGETS)], rows)


_LEARNED = "long:warm_start=learned"
_IN_CLOSED_LOOP = {
    start: Row(
        f"long:warm_start={start}",
        "DiffDriveDense-v0",
        episodes=500,
        cells=[f"`{start}`"],
        against=None if start == "learned" else _LEARNED,
    )
    for start in ("learned", "restart", "untrained")
}
success_table(
    "starts-closed-loop",
    list(_IN_CLOSED_LOOP.values()),
    header=["Start"],
    versus="Seeds that only it wins, and only `learned`",
    minutes=42,
)


@table("readme-starts", minutes=43)
def readme_starts(run):
    solved = _solved(run, "dense")
    goals = {start: success(row.run(run, row.policy)) for start, row in _IN_CLOSED_LOOP.items()}
    yield markdown_table(
        ["Start", "Problems solved by one guess and 3 iterations (%)", "Goals in closed loop (%)"],
        [
            [f"`{start}`, {what}", solved[f"{start} 1"][0], goals.get(start, "")]
            for start, what in STARTS.items()
        ],
    )


def _iterations(folder, env, solver, episodes, problems):
    options = {"seed": 0, "env_options": {"physics": "analytic"}, "solutions": False}
    mpcnav_gym.collect(env, "da", folder / "data", episodes, **options)
    summary = mpcnav_gym.compare_starts(folder / "data", solvers=solver, problems=problems).summary
    every, hard = (summary.loc[solver].loc[steps] for steps in ("all", "hard"))
    cells = {
        f"`{start}`": f"{number(every.iterations[start])}, {number(hard.iterations[start])}"
        for start in every.index
    }
    return cells | {"problems": f"{every.problems.iloc[0]}, {hard.problems.iloc[0]}"}


@table("start-iterations", minutes=2.5)
def start_iterations(run):
    cases = {
        "`sqp`": (MAIN, "sqp", 200),
        "`sqp`, Crazyflie": (FLIGHT, "sqp", 200),
        "`ipopt`": (MAIN, "ipopt", 25),
    }
    columns, episodes = [], len(run.seeds(20))
    for env, solver, most in cases.values():
        problems = run.size(most, 3)
        columns.append(run.once(_iterations, env, solver, episodes, problems))
        case = f"iterations of {solver} on {problems} problems in {env}"
        run.record(case, {range(episodes): columns[-1].values()})
    yield shell(
        "mpcnav collect --policy da --env-option physics=analytic --episodes 20 --seed 0 "
        "--no-solutions --out data/test",
        "mpcnav compare-starts data/test --solver sqp --problems 200",
    )
    rows = [[start, *(column[start] for column in columns)] for start in columns[0]]
    yield markdown_table(["Start", *cases], rows)


_BOTH = "warm_start=learned,terminal_cost=learned"
success_table(
    "learned-control",
    [
        Row(f"da:{_BOTH}", episodes=300, cells=["`da`"], against="da"),
        Row(f"db:horizon=10,{_BOTH}", episodes=300, cells=["`db`, 10 stages"], against="db"),
        Row(f"da:{_BOTH.replace('learned', 'untrained')}", cells=["`da`, untrained"], against="da"),
        Row(f"da:{_BOTH}", FLIGHT, cells=["`da`, Crazyflie"], against="da"),
    ],
    header=["With both models"],
    columns=("episodes", "success", "time"),
    versus="Seeds that only it wins, and only the plain method",
    minutes=42,
)
