"""Model predictive path integral control: Williams et al. (2017 and 2018)."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import casadi as ca
import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.baselines.sampling import SamplingPlanner
from mpcnav_gym.controllers.plan import shift_matrices
from mpcnav_gym.controllers.planner import HorizonOptions
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.controllers.scene.builder import SceneOptions
from mpcnav_gym.controllers.scene.kernels import make_kernels, normalised, open_loop_kernels
from mpcnav_gym.controllers.scene.objective import Objective
from mpcnav_gym.controllers.scene.rollouts import Floats, Rollouts
from mpcnav_gym.controllers.scene.scene import Scene
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import robot_inputs, smooth_norm
from mpcnav_gym.native.lanes import LANES
from mpcnav_gym.native.translation.hooks import in_python
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

_HEADROOM = 1.25
"""A velocity control of 1 commands this many times `v_max`, which is then clipped. A mean of
bounded samples lies inside the bounds, and would otherwise never reach top speed."""
_NOISE_BLOCKS = 1024
"""Precomputed blocks of noise that steps pick from. New draws would take a third of a step."""


class MPPIOptions(SceneOptions, HorizonOptions):
    """The options of `mppi`. Its cost is `guided`'s objective."""

    samples: int = Field(default=512, ge=1, le=65536)
    """K, the control sequences that a step tries, rounded up to a multiple of 16."""
    controls: Literal["velocities", "actions"] = "velocities"
    """What is sampled: velocities for the robot's `steer` law, or its own actions."""
    noise: PositiveFloat = 0.4
    """σ, the standard deviation of each control, whose bounds are ±1."""
    correlation: NonNegativeFloat = 0.7
    """The time constant of the noise along the horizon, in s. The paper's white noise has 0."""
    temperature: PositiveFloat = 0.2
    """λ, in the cost's unit: a second of delay."""
    control_cost: float = Field(default=0.02, ge=0, le=1)
    """γ / λ, the weight of uᵀΣ⁻¹ε in the exponent. The paper has 1."""
    null_sample: bool = True
    """One of the samples stops the robot. With a high `control_cost` it would always win."""
    seed: int = Field(default=0, ge=0)
    """Seeds the noise, together with an episode's first observation."""


class MPPI(SamplingPlanner[MPPIOptions]):
    """Moves a sequence of controls to the mean of noisy copies, weighted by their costs.

    Sequences are (N, controls), and sets of them (K / LANES, N, controls, LANES).
    """

    options_type = MPPIOptions
    tunings: ClassVar = {"*": {"penalty": 1000.0, "recall": 4.0, "route": False}}

    @classmethod
    def derived_defaults(cls, task: Task) -> Mapping[str, Any]:
        size, agility = scales(task.robot), task.robot.agility
        slowness = size.stop_time + agility.turning_radius / size.speed
        # A `steer` law is stable over stages of about 0.15 s on the ground, and a third in the air.
        flies = task.robot.dimension == 3
        duration = min(2.5 * slowness, 2.0) if flies else min(max(4 * slowness, 4.0), 5.0)
        # Without a lidar these do nothing, and at zero `mpcnav tune` spends nothing on them.
        inert = {} if task.lidar else {"lurking": 0.0, "reverse_weight": 0.0}
        return inert | {
            "horizon": min(max(round(duration / task.dt), 10), 32),
            "duration": duration,
            "correlation": duration / 7,
            # A drone covers its own size quickly, so small delays and velocities matter more.
            "noise": 0.2 if flies else 0.4,
            "temperature": 0.03 if flies else 0.2,
            "caution": 0.3 + slowness / 3,
            "doubt": 1.0 + slowness / 4,
            "risk_weight": 6.0 + 3 * slowness,
        }

    def set_up(self, objective: Objective) -> None:
        chosen, robot = self.options, self.task.robot
        steers = chosen.controls == "velocities"
        self._rest = np.zeros(robot.dimension) if steers else robot.to_action(robot.neutral_input)
        blocks, size = -(-chosen.samples // LANES), len(self._rest)
        kernels = open_loop_kernels(objective, size, self._move, make_kernels(objective).score)
        self.rollouts = Rollouts(objective, blocks, kernels)
        # Rollouts read controls at the last state too, where they have no effect.
        self._staged = np.zeros((blocks, chosen.horizon + 1, size, LANES), np.float32)
        lags = np.abs(self.plan_times[:-1, None] - self.plan_times[:-1])
        covariance = chosen.noise**2 * np.exp(-lags / max(chosen.correlation, 1e-9))
        white = np.random.default_rng(0).standard_normal((_NOISE_BLOCKS, chosen.horizon, LANES))
        self._noise_blocks = (np.linalg.cholesky(covariance) @ white).astype(np.float32)
        self._precision = np.linalg.inv(covariance)

    def _move(self, state: ca.SX, control: ca.SX, time: ca.SX, dt: ca.SX) -> tuple[Any, Any]:
        """Return the next state, and the action that the control stands for."""
        robot = self.task.robot
        if self.options.controls == "velocities":
            length = smooth_norm(control, 1e-2)
            speed = robot.v_max * ca.fmin(_HEADROOM * (length - 1e-2), 1)
            inputs = robot.steer(state, control / length, speed)
        else:
            inputs = robot_inputs(robot, control)
        inputs = robot.reachable(state, inputs, dt)
        following = robot.advance(state, robot.govern(state, inputs, ca.fmax(dt, 1e-3)), dt)
        return following, normalised(robot, inputs)

    def choose(self, situation: Situation, scene: Scene) -> tuple[Array, Array, float]:
        memory, observation = situation.memory, situation.observation
        nominal = np.zeros((self.options.horizon, 1)) + self._rest
        if "controls" in memory:
            before, made = memory["controls"]
            elapsed = round(observation.time - made, 9)
            nominal = shift_matrices(self.plan_times.tobytes(), elapsed)[0] @ before
        else:
            in_python(self._seed, memory, observation)
        self.rollouts.load(scene)
        controls = in_python(self._improve, memory, nominal, like=nominal)
        self._staged[0, :-1] = controls[..., None]
        cost = float(self.rollouts.simulate(self._staged[:1])[0])
        if math.isfinite(cost):
            memory["controls"] = controls, observation.time
        plan: Any = self.rollouts.trajectory(0)
        return plan.actions, plan.states, cost

    def _improve(self, memory: Memory, nominal: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.update(nominal, self.perturbations(nominal, memory["noise"]))

    def perturbations(self, nominal: Array, random: np.random.Generator) -> Floats:
        """Return a set of draws ε from N(0, Σ). The first is zero, and the second may be null."""
        picks = random.integers(_NOISE_BLOCKS, size=(len(self._staged), len(self._rest)))
        noise: Floats = self._noise_blocks[picks].transpose(0, 2, 1, 3)
        noise[0, :, :, 0] = 0.0
        if self.options.null_sample:
            noise[0, :, :, 1] = self._rest - nominal
        return noise

    def update(self, nominal: Array, noise: Floats) -> Array:
        """Return u + Σₖ wₖ εₖ in the loaded scene, for wₖ ∝ exp(−(Sₖ + γ uᵀΣ⁻¹εₖ) / λ).

        Each u + ε is first clipped to the bounds. With no finite cost the result is NaN.
        """
        chosen, tried = self.options, self._staged[:, :-1]
        np.clip(nominal.astype(np.float32)[..., None] + noise, -1.0, 1.0, out=tried)
        flat = tried.reshape(len(tried), -1, LANES)
        # With u + ε in the place of ε, every exponent moves by the same amount.
        pull = chosen.control_cost * self._precision @ (nominal - self._rest)
        exponents = self.rollouts.simulate(self._staged).astype(float) / chosen.temperature
        exponents += (pull.astype(np.float32).ravel() @ flat).ravel()
        weights = np.exp(np.maximum(exponents.min() - exponents, -50.0))
        shares = (weights / weights.sum()).astype(np.float32).reshape(-1, LANES, 1)
        return (flat @ shares).sum(axis=0, dtype=float).reshape(nominal.shape)

    def _seed(self, memory: Memory, first: Observation) -> None:
        """Seed the noise from the first observation, since the episode's own seed is unknown."""
        seen = first.obstacles
        parts = first.state, first.goal, seen.positions.ravel(), seen.velocities.ravel()
        # Single precision, so that a wrapper which casts observations changes nothing here.
        words = (np.concatenate(parts).astype(np.float32) + 0.0).view(np.uint32)
        memory["noise"] = np.random.default_rng([self.options.seed, *words.tolist()])
