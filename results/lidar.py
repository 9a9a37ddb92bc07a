"""docs/lidar.md."""

from mpcnav_gym.evaluation.tables import Table
from mpcnav_gym.evaluation.tracking import tracking_errors
from results import MAIN, Row, markdown_table, shell, success_grid, success_table, table

LIDAR = {"sensing": "lidar", "lidar_fov": 4.712, "lidar_noise": 0.01}
SETTINGS = {
    "main": ("The main scenario", MAIN, LIDAR),
    "depot": ("The depot", "DiffDriveMap-v0", LIDAR | {"map": "depot"}),
    "people": ("The depot, 10 people", "DiffDriveMap-v0", LIDAR | {"map": "depot", "people": 10}),
    "zara01": ("The crowd zara01", "DiffDriveCrowd-v0", LIDAR | {"tracks": "zara01"}),
}
COLUMNS = ("success", "collisions", "timeouts", "time")

success_table(
    "lidar",
    [
        Row("guided", env, options, 300 if key == "main" else 100, [name], key=key)
        for key, (name, env, options) in SETTINGS.items()
    ],
    header=["Scenario"],
    columns=("episodes", *COLUMNS),
    minutes=8,
)

success_grid(
    "lidar-rivals",
    [Row(env=env, options=options, cells=[name]) for name, env, options in SETTINGS.values()],
    ["dwa", "mppi", "ciao", "da"],
    header=["Scenario"],
    minutes=19,
)


@table("lidar-tracker", minutes=4)
def tracker(run):
    rows = []
    for name, env, options in (SETTINGS[key] for key in ("main", "people", "zara01")):
        results = run.compare(env, ["guided"], 100, **options)
        errors = tracking_errors(results.trajectory("guided", s) for s in results.distinct.seed)
        shares = [f"{100 * share:.1f}" for share in errors[1:4]]
        rows.append([name, f"{errors.sightings:,}", *shares, *(f"{x:.3f}" for x in errors[4:])])
    header = ["Scenario", "Sightings", "Missed (%)", "Missed after 0.5 s (%)", "False (%)"]
    yield markdown_table([*header, "Position (m)", "Velocity (m/s)", "Its 95th percentile"], rows)


def _barn(run, policies, **options):
    *_, totals = run.study(run.data("barn"), policies, **options).reproduce("barn")
    return totals


@table("barn", minutes=2.5)
def barn(run):
    totals = _barn(run, ["guided"])
    [noisy] = _barn(run, ["guided"], sensing="lidar", lidar_noise=0.01).rows
    run.figures |= {row[0]: row[1] for row in totals.rows}
    rows = [totals.rows[0], ["guided, with 1 cm of noise", *noisy[1:]], *totals.rows[1:]]
    yield shell(
        "mpcnav reproduce barn --policy guided",
        "mpcnav reproduce barn --policy guided --env-option sensing=lidar,lidar_noise=0.01"
        " --out results/barn-noisy",
    )
    yield Table(totals.title, totals.header, rows, totals.note)


@table("barn-rivals", minutes=2)
def barn_rivals(run):
    totals = _barn(run, ["dwa", "mppi", "ciao"], sensing="lidar")
    yield markdown_table(totals.header, totals.rows)
