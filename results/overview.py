"""The README's summaries, which reuse the episodes of other tables; docs/results/index.md."""

from results import COLUMNS, MAIN, Row, markdown_table, success_table, table
from results.rl import EPISODES, TRAINING, trained_ppo

METHODS = {
    "db": "our tuning of NMPC with a distance constraint",
    "da": "our tuning of dynamics-aware NMPC",
    "cbf": "MPC with a control barrier function",
    "mppi": "path integral control",
    "guided": "our own: a search over manoeuvres, then NMPC",
}


@table("readme-main", minutes=17, unchecked=TRAINING)
def readme_main(run):
    policies = {f"`{name}`, {what}": {name: name} for name, what in METHODS.items()}
    policies["PPO, the tutorial's agent"] = dict([trained_ppo(run)])
    episodes = {text: run.compare(MAIN, one, EPISODES).distinct for text, one in policies.items()}
    columns = [COLUMNS[name] for name in ("success", "time")]
    rows = [[text, *(cell(own) for _, cell in columns)] for text, own in episodes.items()]
    yield markdown_table(["Policy", *(name for name, _ in columns)], rows)


@table("readme-benchmarks", minutes=1.5)
def readme_benchmarks(run):
    [crowd] = run.study(policies=["guided"]).reproduce("crowdnav", ["published"])
    success = {(row[0], row[2].partition(",")[0]): row[3] for row in crowd.rows}
    worlds = run.data("barn") if run.workspace.data_folder else None
    _, barn = run.study(worlds, ["guided"], sensing="lidar").reproduce("barn")
    rows = [
        [
            f"{crowd.title}, from positions alone: success (%)",
            success["guided", "positions"],
            f"{success['GenSafeNav', 'positions']}, GenSafeNav",
        ],
        [f"{barn.title}, by lidar: score, of 0.5", barn.rows[0][1], "0.489, LiCS-KI, on 50 worlds"],
    ]
    yield markdown_table(["Benchmark", "`guided`", "Published"], rows)


_SCENARIOS = (
    MAIN,
    "DiffDriveLineFormation-v0",
    "DiffDriveCircleFormation-v0",
    "CrazyflieDynamicObstacles-v0",
    "CrazyflieProjectile-v0",
)
success_table(
    "blind",
    [Row("blind", env, {"physics": "analytic"}) for env in _SCENARIOS],
    columns=("collisions",),
    minutes=0.5,
)
