"""docs/results/crowdnav.md."""

from mpcnav_gym.evaluation.statistics import mean_interval
from mpcnav_gym.evaluation.tables import interval, number
from results import Row, paper_table, success_table

paper_table("crowdnav-published", "crowdnav", "published", minutes=2)
paper_table("crowdnav-other-seeds", "crowdnav", "other-seeds", minutes=8)
paper_table("crowdnav-five", "crowdnav", "five", minutes=1.5)
paper_table("crowdnav-baselines", "crowdnav", "baselines", minutes=1)


def _depot(policy, model):
    options = {"map": "depot", "people": 20, "people_model": model}
    return Row(policy, "DiffDriveMap-v0", options, cells=[f"`{model}`", f"`{policy}`"])


success_table(
    "depot-people",
    [_depot("guided", "orca"), _depot("orca", "orca"), _depot("guided", "social-force")],
    header=["People", "Policy"],
    columns=(
        *("success", "collisions", "time"),
        ("Intrusion (%)", lambda rows: number(100 * rows.intrusion_ratio.mean())),
        ("People's delay (s)", lambda rows: interval(*mean_interval(rows.people_delay_s.dropna()))),
    ),
    minutes=2.5,
)
