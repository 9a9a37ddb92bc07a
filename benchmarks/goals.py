"""Closed-loop success with each solver, on the same episodes. It is the slowest section."""

from benchmarks.cases import PAPERS, SOLVERS, chosen, in_order
from benchmarks.peers.do_mpc_policy import DoMpc
from benchmarks.timing import record
from mpcnav_gym.evaluation.tables import MISSING, Table

LEAST_EPISODES = 20
"""Fewer say nothing about success, and are not shown."""


def measure(args):
    for name, case in chosen(args, PAPERS):
        env = case.env()
        solvers = ("rti", "fatrop, compiled", "ipopt")
        policies = {solver: case.build(env, **SOLVERS[solver]) for solver in solvers}
        if name == "db":
            policies["do-mpc"] = DoMpc(env.unwrapped.task)
        goals = {solver: [] for solver in policies}
        for seed in range(args.episodes):
            for solver, policy in policies.items():
                goals[solver].append(record(env, policy, seed).reached)
            yield name, goals


def goal_cell(goals):
    """Write whether each episode reached its goal as a count."""
    return f"{sum(goals)}/{len(goals)}" if len(goals or ()) >= LEAST_EPISODES else MISSING


def report(results):
    rows = [
        [name, str(len(own["rti"])), *(_differences(own, solver) for solver in _PEERS)]
        for name, own in in_order(results["goals"])
        if len(own["rti"]) >= LEAST_EPISODES
    ]
    yield Table("Episodes that only rti won, and only the other", ["Policy", "Of", *_PEERS], rows)


_PEERS = ("fatrop, compiled", "ipopt", "do-mpc")


def _differences(goals, solver):
    if solver not in goals:
        return MISSING
    pairs = list(zip(goals["rti"], goals[solver], strict=True))
    return f"{pairs.count((True, False))}, {pairs.count((False, True))}"
