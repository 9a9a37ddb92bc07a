"""docs/results/guided.md."""

from results import MAIN, Row, success_table

IMPERFECT = {
    "action_delay": 0.093,
    "position_noise": 0.03,
    "velocity_noise": 0.1,
    "occlusion": True,
    "mass_scale": 1.2,
}

success_table(
    "guided",
    [
        Row("guided", MAIN, {"v_max": 0.9}),
        Row("guided", "DiffDriveCluttered-v0"),
        Row("guided", "DiffDriveStaticObstacles-v0"),
        Row("guided", "DiffDriveLineFormation-v0"),
        Row("guided", "DiffDriveCircleFormation-v0"),
        *(Row("guided", "DiffDriveCrowd-v0", {"tracks": n}) for n in ("eth", "hotel", "zara01")),
        Row("guided", "DiffDriveMap-v0", {"map": "depot", "people": 10}),
        Row("guided", "CrazyflieDynamicObstacles-v0"),
    ],
    columns=("success", "collisions", "timeouts", "time"),
    minutes=7,
)

success_table("guided-imperfect", [Row("guided:delay=0.093", MAIN, IMPERFECT, 200)], minutes=2.5)

_WITHOUT = {
    "candidates=0": "the search",
    "caution=0,doubt=0": "margins that grow with time and speed",
    "duration=0.992": "the long horizon",
    "refine=false": "the NMPC step",
}
success_table(
    "guided-parts",
    [
        Row("guided", cells=["`guided`", ""]),
        *(
            Row(f"guided:{options}", cells=[f"`guided:{options}`", part], against="guided")
            for options, part in _WITHOUT.items()
        ),
    ],
    header=["Policy", "Without"],
    columns=("success", "time", "effort"),
    versus="Seeds that only it wins, and only `guided`",
    minutes=4,
)
