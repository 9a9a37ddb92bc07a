"""Limit the sideways acceleration of `da`, as for a robot that carries an open tank."""

import gymnasium as gym
from pydantic import PositiveFloat

import mpcnav_gym
from mpcnav_gym.controllers.tarantos import DynamicsAwareMPC, DynamicsAwareOptions
from mpcnav_gym.controllers.terms.base import Term
from mpcnav_gym.ocp.terms import Constraint


class GentleTurns(Term):
    """|v ω| ≤ limit, in m/s²."""

    def __init__(self, limit):
        self.limit = limit

    def build(self, stage):
        v, omega = stage.state[3], stage.state[4]
        yield Constraint(v * omega, -self.limit, self.limit, penalty=1e4)


class GentleOptions(DynamicsAwareOptions):
    sideways: PositiveFloat = 0.2


class GentleMPC(DynamicsAwareMPC):
    options_type = GentleOptions

    def terms(self):
        return [*super().terms(), GentleTurns(self.options.sideways)]


if __name__ == "__main__":
    env = gym.make("DiffDriveStaticObstacles-v0", obstacles=[], start=(0, 0, 0), goal=(1, 4))
    for policy in (mpcnav_gym.make_policy("da", env), GentleMPC(env.unwrapped.task)):
        observation, info = env.reset(seed=0)
        peak = 0.0
        while info["outcome"] == "running":
            observation, *_, info = env.step(policy.predict(observation)[0])
            peak = max(peak, abs(observation["state"][3] * observation["state"][4]))
        print(f"{type(policy).__name__} turns with at most {peak:.2f} m/s² sideways")
