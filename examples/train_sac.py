"""Train SAC on the batched analytic env, save it, and try it on PyBullet.

python examples/train_sac.py [STEPS [EPISODES]]
"""

import sys

import gymnasium as gym
import torch
from stable_baselines3 import SAC

import mpcnav_gym
from mpcnav_gym.learning.rl import TrainingEnv, save_agent

ENV = "DiffDriveDynamicObstacles-v0"
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
episodes = int(sys.argv[2]) if len(sys.argv) > 2 else 20
torch.set_num_threads(1)  # More threads slow a network this small.

env = TrainingEnv(gym.make_vec(ENV, 128, physics="analytic"), features="robot", repeat=6)
model = SAC(
    "MlpPolicy",
    env,
    learning_rate=2e-3,
    buffer_size=200_000,
    learning_starts=1000,
    gradient_steps=4,
    tau=0.02,
    gamma=0.97,
    ent_coef="auto_0.1",
    policy_kwargs={"net_arch": [64, 64]},
    seed=0,
    verbose=1,
)
model.learn(steps, log_interval=500)
save_agent(model, "sac.zip")

print(mpcnav_gym.compare(ENV, ["sac.zip"], episodes))
