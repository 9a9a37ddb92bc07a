"""The policies that are timed, each in its own scenario."""

from typing import NamedTuple

from mpcnav_gym import make_policy
from mpcnav_gym.envs.registration import make_env

MAIN = "DiffDriveDynamicObstacles-v0"
FLIGHT = "CrazyflieDynamicObstacles-v0"
THROW = "CrazyflieProjectile-v0"


class Case(NamedTuple):
    """A policy in an env. `speedup` is the target for `rti` over Ipopt, if there is one."""

    policy: str
    env_id: str
    speedup: float | None = None
    env_options: dict | None = None

    def env(self, **options):
        return make_env(self.env_id, **(self.env_options or {}) | options)

    def build(self, env, **options):
        return make_policy(self.policy, env, **options)


PAPERS = {
    "db": Case("db", MAIN),
    "da": Case("da", MAIN, 40),
    "da-v": Case("da-v", MAIN),
    "da, Crazyflie": Case("da", FLIGHT, 15),
    "predictive": Case("predictive", THROW, 15),
    "ciao": Case("ciao", "DiffDriveMap-v0", 10, {"people": 5}),
    "ellipsoid": Case("ellipsoid", "OmniEllipses-v0", 10),
    "ellipsoid, Crazyflie": Case("ellipsoid", "CrazyflieEllipsoids-v0", 10),
}
CASES = PAPERS | {
    "guided": Case("guided", MAIN),
    "mppi": Case("mppi", MAIN),
    "dwa": Case("dwa", MAIN),
    "cbf": Case("cbf", MAIN),
    "blind": Case("blind", MAIN),
    "static": Case("static", THROW),
    "apf": Case("apf", THROW),
}
SOLVERS = {
    "rti": {"solver": "rti"},
    "rti, DAQP": {"solver": "rti", "qp": "daqp"},
    "fatrop, compiled": {"solver": "fatrop", "compiled": True},
    "fatrop": {"solver": "fatrop"},
    "ipopt": {"solver": "ipopt"},
}


def chosen(args, cases):
    """Return those of the cases that the command line asks for, as (name, case)."""
    return [(name, case) for name, case in cases.items() if name in (args.case or cases)]


def in_order(results):
    """Return a section's results as (name, numbers), in the order of the cases."""
    return [(name, results[name]) for name in CASES if name in results]
