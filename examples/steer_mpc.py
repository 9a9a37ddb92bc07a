"""Train PPO to set the subgoals of an MPC, and compare the pair with the MPC alone.

python examples/steer_mpc.py [STEPS [EPISODES]]
"""

import sys

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import mpcnav_gym
from mpcnav_gym.learning.rl import FeatureObservation, SubgoalAction, save_agent

ENV = "DiffDriveDynamicObstacles-v0"
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
episodes = int(sys.argv[2]) if len(sys.argv) > 2 else 20
torch.set_num_threads(1)  # More threads slow a network this small.


def make():
    env = gym.make(ENV, physics="analytic")
    return FeatureObservation(SubgoalAction(env, controller="db", repeat=16))


model = PPO(
    "MlpPolicy",
    make_vec_env(make, n_envs=4),
    learning_rate=1e-3,
    n_steps=min(128, steps),
    gamma=0.93,
    policy_kwargs={"log_std_init": -0.7},
    seed=1_000_000,  # The first episodes take this seed, so keep it clear of the evaluation's.
    verbose=1,
)
model.learn(steps, log_interval=5)
save_agent(model, "subgoals.zip")

print(mpcnav_gym.compare(ENV, ["db", "subgoals.zip"], episodes))
