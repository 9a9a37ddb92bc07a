"""Social metrics: CrowdNav++'s intrusion ratio and social distance, and the people's delay."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpcnav_gym.envs.scenario import Streams
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.movers.crowd import People
from mpcnav_gym.world.snapshot import Snapshot

MEASURES = ("intrusion_ratio", "social_distance_m", "people_delay_s")
_SPACING, _HORIZON = 0.25, 1.25
"""People's future positions are sampled at this interval and up to this horizon, in s."""


class SocialMetrics:
    """Computes the metrics of the episode that an env has just begun, without changing it."""

    def __init__(self, env: Any, seed: int) -> None:
        self._env, self._seed = env, seed
        motion = getattr(env, "motion", None)
        self._people = motion if isinstance(motion, People) else None
        self._predictions: list[Array] = []

    def record_step(self) -> None:
        """Record the benchmark's prediction of its people, if it has one. Call before each step."""
        if self._people is not None:
            prediction = self._people.predict(max(round(_HORIZON / self._env.dt), 1))
            if prediction is not None:
                self._predictions.append(prediction.reshape(-1, 2))

    def measures(self, snapshots: Sequence[Snapshot]) -> dict[str, float]:
        """Return those of `MEASURES` that apply to the finished episode."""
        if (people := self._people) is None:
            return {}
        if self._predictions:
            moments = list(zip(snapshots, self._predictions, strict=False))
        else:
            moments = self._true_futures(people, snapshots)
        nearest = np.array(
            [np.hypot(*(ahead - now.position).T).min(initial=math.inf) for now, ahead in moments]
        )
        intrusions = nearest[nearest < self._env.task.robot.footprint.radius + people.radius]
        # The last state counts too, and is never an intrusion: it is the outcome.
        found = {"intrusion_ratio": len(intrusions) / (len(nearest) + 1)}
        if len(intrusions):
            found["social_distance_m"] = float(intrusions.mean())
        delay = people.delay(
            snapshots[-1].time, lambda: self._env.options.begin(Streams(self._seed))[2]
        )
        if delay is not None:
            found["people_delay_s"] = delay
        return found

    def _true_futures(
        self, crowd: People, snapshots: Sequence[Snapshot]
    ) -> list[tuple[Snapshot, Array]]:
        """Return sampled snapshots, each with people's true positions (n, 2) over the horizon."""
        dt, last = self._env.dt, len(snapshots) - 1
        stride = max(round(_SPACING / dt), 1)
        count = max(round(_HORIZON / (stride * dt)), 1)
        people = [each.obstacle_positions for each in snapshots[::stride]]
        # They walk on past the end, or the intrusions that led to a collision would be missed.
        motion, time = copy.deepcopy(crowd), snapshots[-1].time
        for sample in range(len(people), len(people) + count):
            motion.advance(time, time := sample * stride * dt, snapshots[-1].position.tolist())
            people.append(motion.at(time).positions)
        return [
            (now, np.concatenate(people[sample + 1 : sample + 1 + count]))
            for sample, now in enumerate(snapshots[:last:stride])
        ]
