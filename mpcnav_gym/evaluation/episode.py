"""One policy in one episode, and its record."""

import math
import traceback
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from mpcnav_gym.errors import prefix_errors
from mpcnav_gym.evaluation.lidar_record import LidarRecorder
from mpcnav_gym.evaluation.social_metrics import SocialMetrics
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.policies.building import one_line
from mpcnav_gym.policies.factories import reset_with_seed
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.snapshot import Snapshot
from mpcnav_gym.world.task import Task

_FRAME_SECONDS = {2: 0.1, 3: 0.05}
"""The longest gap between frames, by dimension. Flying obstacles move faster."""
_FIRST_STEP, _LATER_STEP = np.array([True]), np.array([False])


@dataclass
class Episode:
    """The raw record of an episode, which grows as it runs.

    Attributes:
        outcome: The env's, or `error` if the policy or the env raised.
        error: That exception, in one line.
        snapshots: The true state after the reset and after each step.
        plans: The planned positions at the steps that are frames.
        iterations: The solver iterations of each step, if the policy reports them.
        social: The social metrics, by column, once it has ended.
    """

    task: Task
    outcome: str = "running"
    error: str = ""
    reward: float = 0.0
    min_clearance: float = math.inf
    failures: int = 0
    snapshots: list[Snapshot] = field(default_factory=list)
    actions: list[Array] = field(default_factory=list)
    inputs: list[Array] = field(default_factory=list)
    clearances: list[float] = field(default_factory=list)
    solve_seconds: list[float] = field(default_factory=list)
    iterations: list[int] = field(default_factory=list)
    plans: dict[int, Array] = field(default_factory=dict)
    social: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._scans = None if self.task.lidar is None else LidarRecorder(self.task.lidar)

    @property
    def frame_stride(self) -> int:
        """The number of steps from one frame to the next."""
        return max(1, int(_FRAME_SECONDS[self.task.robot.dimension] / self.task.dt + 1e-9))

    def trajectory(self) -> Trajectory:
        """Return the record as arrays."""
        robot, steps = self.task.robot, len(self.actions)
        states = np.array([snapshot.state for snapshot in self.snapshots])
        actions = np.reshape(self.actions, (steps, len(robot.input_names)))
        inputs = np.reshape(self.inputs, actions.shape)
        velocity = robot.velocity(states.T, np.vstack([robot.neutral_input, inputs]).T)
        frames = [*range(0, steps, self.frame_stride), steps]
        seen = [self.snapshots[step].obstacles for step in frames]
        columns = ("ids", "positions", "velocities", "semi_axes", "orientations")
        plans = [self.plans.get(step, np.empty((0, robot.dimension))) for step in frames]
        trajectory = Trajectory(
            times=np.array([snapshot.time for snapshot in self.snapshots]),
            states=states,
            positions=np.array([snapshot.position for snapshot in self.snapshots]),
            headings=np.broadcast_to(robot.heading(states.T), steps + 1),
            speeds=np.linalg.norm(np.broadcast_arrays(*velocity), axis=0),
            actions=actions,
            inputs=inputs,
            clearances=np.array(self.clearances),
            solve_seconds=np.array(self.solve_seconds),
            goal=self.snapshots[0].goal,
            frames=np.array(frames),
            obstacle_rows=np.column_stack(
                [np.concatenate([getattr(each, name) for each in seen]) for name in columns]
            ).astype(np.float32),
            obstacle_starts=np.cumsum([0, *map(len, seen)]),
            plan_rows=np.concatenate(plans, dtype=np.float32),
            plan_starts=np.cumsum([0, *map(len, plans)]),
        )
        if self._scans is None:
            return trajectory
        poses = trajectory.positions[frames], trajectory.headings[frames]
        return replace(trajectory, lidar=self._scans.record(trajectory.frames, *poses))

    def add_scan(self, obs: Any, policy: Any) -> None:
        """Record the lidar scan of the present step, if there is one."""
        # A wrapper may have taken the scan out of the observation.
        if self._scans is not None and isinstance(obs, dict) and np.ndim(obs.get("lidar", 0)) == 1:
            step, time = len(self.actions), self.snapshots[-1].time
            self._scans.add(step, time, obs["lidar"], getattr(policy, "perception", None))


def run_episode(env: Any, policy: Any, seed: int, clock: Any = perf_counter) -> Episode:
    """Run a policy from `make_policy` until the episode ends or something in it raises.

    Args:
        env: One of this package's envs. An error in its `reset` is not the policy's, and is raised.
        policy: Its `reset` gets the seed too, if it has a parameter of that name.
        seed: Picks the episode.
        clock: Times each `predict`, in s.
    """
    with prefix_errors(f"seed {seed}"):
        obs, _ = env.reset(seed=seed)
    episode = Episode(env.unwrapped.task, snapshots=[env.unwrapped.snapshot()])
    failures, social = 0, SocialMetrics(env.unwrapped, seed)
    try:
        reset_with_seed(policy.reset, seed)
        failures = getattr(policy, "failures", 0)
        _drive(env, policy, obs, episode, social, clock)
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        episode.outcome = "error"
        episode.error = f"{one_line(error)} (at {Path(place.filename).name}:{place.lineno})"
    else:
        episode.social = social.measures(episode.snapshots)
    episode.failures = max(0, getattr(policy, "failures", 0) - failures)
    return episode


def _drive(
    env: Any, policy: Any, obs: Any, episode: Episode, social: SocialMetrics, clock: Any
) -> None:
    snapshot, stride = env.unwrapped.snapshot, episode.frame_stride
    predict, advance = policy.predict, env.step
    memory, step, ended = None, 0, False
    while not ended:
        starts = _LATER_STEP if step else _FIRST_STEP
        start = clock()
        action, memory = predict(obs, state=memory, episode_start=starts, deterministic=True)
        seconds = clock() - start
        solve: Any = getattr(policy, "last_solve", None)
        if step % stride == 0:  # A plan may be built only when it is asked for.
            if (plan := getattr(solve, "plan", None)) is not None:
                episode.plans[step] = np.array(plan.positions, np.float32)
            episode.add_scan(obs, policy)
        social.record_step()
        obs, reward, terminated, truncated, info = advance(action)
        episode.actions.append(np.array(action, float).ravel())
        episode.snapshots.append(snapshot())
        episode.solve_seconds.append(seconds)
        episode.clearances.append(info["clearance"])
        episode.inputs.append(info["applied_input"])
        episode.min_clearance = info["min_clearance"]
        episode.reward += reward
        if solve is not None:
            episode.iterations.append(getattr(solve, "iterations", 0))
        step, ended = step + 1, terminated or truncated
    episode.add_scan(obs, policy)
    episode.outcome = final_outcome(info)


def final_outcome(info: dict[str, Any]) -> str:
    """Return the outcome after a last step. A wrapper that cuts an episode short is a timeout."""
    return "timeout" if info["outcome"] == "running" else info["outcome"]
