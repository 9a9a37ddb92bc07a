"""docs/results/tarantos.md and tarantos-flight.md.

To save time, the pages leave out most rows of our tunings, which `mpcnav reproduce` prints too.
"""

from dataclasses import replace
from itertools import islice

from mpcnav_gym.papers import tarantos
from results import paper_table, shell, table


def _command(experiment):
    return shell(f"mpcnav reproduce tarantos --only {experiment}")


@table("tarantos-dynamic", minutes=23)
def dynamic(run):
    top = tarantos.SPEEDS[-1]
    rates, tests = islice(tarantos.table_1("dynamic", tarantos.DYNAMIC, run.study(), [top]), 2)
    for speed, policy, _, _, success, circles, time, *_ in rates.rows:
        if speed == str(top):
            cells = {"success": success, "circles": circles, "time": time}
            run.figures |= {f"{policy}.{name}": cell for name, cell in cells.items()}
    # The table of baselines has our tunings' rates.
    papers = [row for row in rates.rows if row[1] not in ("db", "da")]
    return _command("dynamic"), replace(rates, rows=papers), tests


@table("tarantos-static", minutes=10)
def static(run):
    tables = tarantos.table_1("static", "DiffDriveStaticObstacles-v0", run.study(), tuned_at=())
    return _command("static"), *islice(tables, 2)


def _plain(experiment, minutes):
    @table(f"tarantos-{experiment}", minutes)
    def _(run):
        tables = tarantos.EXPERIMENTS[experiment](run.study(), tuned=False)
        return _command(experiment), *islice(tables, 2)


_plain("challenging", minutes=6)
_plain("vortex", minutes=4)
_plain("delay", minutes=2.5)
paper_table("tarantos-flight", "tarantos", "flying", minutes=3, only=[0])
