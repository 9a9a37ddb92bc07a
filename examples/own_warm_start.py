"""Train a network of your own as a warm start, and see whether it helps."""

import tempfile

import torch

import mpcnav_gym
from mpcnav_gym.controllers.learned.features import Encoder, View, view_of

ENV, OPTIONS = "DiffDriveDynamicObstacles-v0", {"physics": "analytic", "time_limit": 10}
network = torch.nn.Sequential(torch.nn.LazyLinear(64), torch.nn.ReLU(), torch.nn.Linear(64, 32 * 2))


def plan(view):
    features, _ = encode(view)  # in the robot's frame
    parts = [torch.tensor(features.own), torch.tensor(features.obstacles[..., 0, :])]
    return network(torch.cat(parts, dim=-1).float()).unflatten(-1, (32, 2))


class MyStart:
    def guess(self, situation):
        return plan(view_of(situation)).detach().numpy()


with tempfile.TemporaryDirectory() as folder:
    dataset = mpcnav_gym.collect(ENV, "db", f"{folder}/train", 6, env_options=OPTIONS)
    data, encode = dataset.arrays(*View._fields, "actions"), Encoder(dataset.task())
    view, labels = View(*(data[name] for name in View._fields)), torch.tensor(data["actions"])
    optimiser = torch.optim.Adam(network.parameters(), 1e-2)
    for _ in range(100):
        optimiser.zero_grad()
        (plan(view) - labels).abs().nanmean().backward()
        optimiser.step()

    mpcnav_gym.collect(ENV, "db", f"{folder}/test", 2, seed=0, env_options=OPTIONS, solutions=False)
    print(mpcnav_gym.compare_starts(f"{folder}/test", [MyStart()], solvers="sqp"))
