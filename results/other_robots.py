"""docs/results/other-robots.md."""

from results import MAIN, Row, success_grid


def _rows(env, robots):
    return [Row(env=env, options={"robot": name}, cells=[f"`{name}`"]) for name in robots]


success_grid(
    "other-robots",
    _rows(MAIN, ["jackal", "omni", "car"]),
    ["db", "da"],
    header=["Robot"],
    minutes=2.5,
)
