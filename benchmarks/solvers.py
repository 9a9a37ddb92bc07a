"""Each paper's policy on each solver, on the same recorded states."""

from collections import defaultdict

import numpy as np

from benchmarks.cases import PAPERS, SOLVERS, chosen, in_order
from benchmarks.goals import goal_cell
from benchmarks.page import Target, ms
from benchmarks.timing import plan_gaps, summarise, timed, windows
from mpcnav_gym.evaluation.tables import Table, number


def measure(args):
    for name, case in chosen(args, PAPERS):
        env = case.env()
        policies = {solver: case.build(env, **options) for solver, options in SOLVERS.items()}
        steps, floors = defaultdict(list), []
        linearise = policies["rti"].solver.workspace.linearise
        for seed in range(5):
            for window in windows(env, policies["rti"], seed, 2):
                for solver, policy in policies.items():
                    steps[solver] += window.run(policy)
                floors += [timed(linearise)[0] for _ in range(10)]
        solvers = {
            solver: summarise(own) | {"gap": np.median(plan_gaps(own, steps["ipopt"]))}
            for solver, own in steps.items()
        }
        stages = policies["rti"].problem.horizon
        yield name, {"stages": stages, "floor": np.median(floors), "solvers": solvers}


def report(results):
    rows, floors, targets = [], [], defaultdict(list)
    for name, own in in_order(results["solvers"]):
        case, goals = PAPERS[name], results["goals"].get(name, {})
        fast = own["solvers"]["rti"]["median"]
        ratios = {solver: row["median"] / fast for solver, row in own["solvers"].items()}
        rows += [
            [
                name if solver == "rti" else "",
                solver,
                ms(row["median"]),
                number(ratios[solver]),
                f"{row['iterations']:g}",
                f"{row['solved']}/{row['states']}",
                goal_cell(goals.get(solver)),
                f"{1e3 * row['gap']:.1f}",
            ]
            for solver, row in own["solvers"].items()
        ]
        floor = own["floor"]
        floors.append([name, case.env_id, str(own["stages"]), ms(floor), number(fast / floor)])
        if case.speedup:
            targets["ipopt"].append(Target(name, "its own ipopt", ratios["ipopt"], case.speedup))
        least = min(ratios["fatrop"], ratios["fatrop, compiled"])
        targets["fatrop"].append(Target(name, "its own fatrop, compiled if faster", least, 5))
    header = ["Policy", "Solver", "Median ms", "× rti", "Iterations", "Solved", "Goals"]
    note = "The plan gap is the median of the largest distance from Ipopt's plan."
    yield Table("A whole predict", [*header, "Plan gap, mm"], rows, note, names=2)
    header = ["Policy", "Scenario", "Stages", "Floor, ms", "Predict over floor"]
    yield Table("The floor: one compiled linearisation of all stages", header, floors, names=2)
    yield from targets["ipopt"] + targets["fatrop"]
