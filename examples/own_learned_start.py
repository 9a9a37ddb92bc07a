"""Train a network of your own on the true cost, and compare it with the controls."""

import torch

import mpcnav_gym

PLANS, KNOTS = 16, 6
problems = mpcnav_gym.problem_set("dense", count=8000, solutions=False, spacing=0.3)
features = torch.tensor(problems.features)

torch.manual_seed(0)
network = torch.nn.Sequential(
    torch.nn.Linear(features.shape[1], 128),
    torch.nn.ReLU(),
    torch.nn.Linear(128, PLANS * KNOTS * 3),
    torch.nn.Unflatten(-1, (PLANS, KNOTS, 3)),
)
torch.nn.init.normal_(network[2].bias, std=0.7)  # So that the plans set out in different ways.
optimiser = torch.optim.Adam(network.parameters(), lr=1e-3)
for _ in range(1500):
    batch = torch.randint(len(problems), (128,))
    costs = problems[batch].cost(commands=network(features[batch]))
    optimiser.zero_grad()
    costs.topk(2, largest=False).values.log1p().mean().backward()  # Only the best two learn.
    torch.nn.utils.clip_grad_norm_(network.parameters(), 0.1)
    optimiser.step()


class Start:
    def __init__(self, controller):
        self.commands = controller.commands

    @torch.no_grad()
    def guess(self, situation):
        seen = torch.tensor(self.commands.features(situation), dtype=torch.float32)
        return self.commands.follow(network(seen))


starts = {"mine": Start, "learned": "learned"}
print(mpcnav_gym.compare_starts("dense", starts, iterations=5, out="results/my-start"))
