"""pytorch-mppi on the heavy diff-drive, with the model and the cost of one of our `mppi`s."""

import numpy as np
import torch
from pytorch_mppi import MPPI

from mpcnav_gym.controllers.scene.objective import ARRIVAL_BONUS, GOAL_SMOOTHING, WALL_SHARE
from mpcnav_gym.controllers.terms.base import FAR

PLAIN = {"controls": "actions", "correlation": 0.0, "control_cost": 1.0, "null_sample": False}
"""With these options our `mppi` is the paper's algorithm, as the peer is."""


class TorchMppi:
    """The peer. Its state is the robot's, then the share of costs that counts. It reads no map."""

    def __init__(self, ours, dtype=torch.float32):
        self._robot, self._options, self._dtype = ours.task.robot, ours.options, dtype
        self._objective = ours.scene_builder.objective
        self._weights = np.transpose(self._objective.weights).tolist()
        self._box = self._tensor(self._robot.footprint.half_extents)
        # The accelerations (v̇, ω̇) at rest per unit of mean torque, and of half the difference.
        self._gains = self._robot.dynamics([0.0] * 5, [2.0, 0.0])[3:]
        self.planner = MPPI(
            self._advance,
            self._cost,
            nx=6,
            noise_sigma=ours.options.noise**2 * torch.eye(2, dtype=dtype),
            num_samples=ours.options.samples,
            horizon=ours.options.horizon,
            lambda_=ours.options.temperature,
            u_max=self._tensor([1.0, 1.0]),
            U_init=torch.zeros(ours.options.horizon, 2, dtype=dtype),
            step_dependent_dynamics=True,
        )

    def load(self, scene):
        """Take a scene without its unused slots, and return the state to plan from."""
        used = np.abs(scene.obstacles[0, :, 0] - scene.state[0]) < FAR / 2
        self._obstacles = self._tensor(scene.obstacles[:, used])
        self._goal, self._arena = self._tensor(scene.goal), self._tensor(scene.arena)
        distance = np.hypot(
            np.linalg.norm(scene.goal - self._robot.center(scene.state)), GOAL_SMOOTHING
        )
        return self._tensor([*scene.state, self._objective.remaining(distance)])

    def _tensor(self, values):
        return torch.tensor(np.asarray(values), dtype=self._dtype)

    def _drift(self, v, omega):
        robot = self._robot
        coupling = robot.mass * robot.offset / (robot.inertia + robot.mass * robot.offset**2)
        return robot.offset * omega**2, -coupling * v * omega

    def _advance(self, state, action, stage):
        robot, dt, top = self._robot, self._weights[stage][1], self._robot.max_torque
        now, gains = state[:, :5], self._gains
        drift = self._drift(now[:, 3], now[:, 4])

        def governed(torque, axis, limit):
            coasting, effect = now[:, 3 + axis] + dt * drift[axis], dt * gains[axis]
            return torque.clamp((-limit - coasting) / effect, (limit - coasting) / effect)

        right, left = (top / 2 * action).T
        common = governed(right + left, 0, robot.v_max).clamp(-top, top)
        room = top - common.abs()
        pushes = (
            gains[0] * common,
            gains[1] * governed(right - left, 1, robot.omega_max).clamp(-room, room),
        )

        def rate(x):
            _, _, theta, v, omega = x.T
            ahead, turning = self._drift(v, omega)
            motion = v * theta.cos(), v * theta.sin(), omega
            return torch.stack([*motion, ahead + pushes[0], turning + pushes[1]], dim=1)

        k1 = rate(now)
        k2 = rate(now + dt / 2 * k1)
        k3 = rate(now + dt / 2 * k2)
        then = now + dt / 6 * (k1 + 2 * (k2 + k3) + rate(now + dt * k3))
        # `_cost` is called next, and reuses these.
        self._facing = torch.stack([then[:, 2].cos(), then[:, 2].sin()], dim=1)
        self._center = then[:, :2] + robot.offset * self._facing
        self._distance = (
            (self._goal - self._center).square().sum(dim=1) + GOAL_SMOOTHING**2
        ).sqrt()
        missed = ((self._distance / self._objective.task.goal_tolerance - 0.6) / 1.5).clamp(0, 1)
        share = self._options.afterward + (1 - self._options.afterward) * missed
        return torch.column_stack([then, torch.minimum(state[:, 5], share)])

    def _cost(self, state, action, stage):
        robot, options, remaining = self._robot, self._options, state[:, 5]
        progress, running, risk, penalty, wall_penalty = self._weights[stage + 1]
        cost = self._weights[stage][1] * options.effort_weight * action.square().sum(dim=1)
        cost += remaining * progress * (self._distance + ARRIVAL_BONUS * robot.v_max)
        rates = state[:, 3:5]
        excess = (rates.abs() / self._tensor([robot.v_max, robot.omega_max]) - 1).relu()
        cost += running * (options.motion_weight * rates**2 + 3 * excess + 100 * excess**2).sum(1)

        x, y, radii, soft_margins = self._obstacles[stage + 1].T
        dx, dy = x - self._center[:, :1], y - self._center[:, 1:]
        c, s = self._facing[:, :1], self._facing[:, 1:]
        ahead, aside = (
            (c * dx + s * dy).abs() - self._box[0],
            (c * dy - s * dx).abs() - self._box[1],
        )
        outside = (ahead.relu().square() + aside.relu().square() + 1e-8).sqrt()
        gaps = outside + torch.maximum(ahead, aside).clamp(max=0) - radii
        cost += remaining * risk * (1 - gaps / soft_margins).relu().square().sum(dim=1)
        cost += penalty * (options.margin - gaps).relu().sum(dim=1)
        wall = (torch.cat([self._center, -self._center], dim=1) - self._arena).amin(dim=1)
        cost += remaining * WALL_SHARE * risk * (1 - wall / options.comfort).relu().square()
        return cost + wall_penalty * (options.margin - wall).relu()


def scene_of(ours, observation):
    """Return the scene that our `mppi` sees in an observation, at an episode's first step."""
    return ours.perceive(ours.observation_layout.unpack(observation), {}).scene
