"""How the robot treats people: CrowdNav++'s intrusion ratio and social distance, and delay."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpcnav_gym.envs.scenario import Streams
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.snapshot import Snapshot

MEASURES = ("intrusion_ratio", "social_distance_m", "people_delay_s")
_SPACING, _FORESIGHT = 0.25, 1.25
"""People's future positions count this many seconds apart, and up to this many ahead."""


class SocialWatch:
    """Follows the episode that an env has just begun, without changing it."""

    def __init__(self, env: Any, seed: int) -> None:
        self._env, self._seed = env, seed
        self._motion: Any = getattr(env, "_motion", None)
        self._radius = getattr(self._motion, "_person_radius", None)
        self._forecasts: list[Array] = []

    def look(self) -> None:
        """Call it before each step."""
        if self._radius is not None:
            forecast = self._motion._foreseen(max(round(_FORESIGHT / self._env.dt), 1))
            if forecast is not None:
                self._forecasts.append(forecast.reshape(-1, 2))

    def measures(self, snapshots: Sequence[Snapshot]) -> dict[str, float]:
        """Return those of `MEASURES` that the ended episode has."""
        if self._radius is None:
            return {}
        if self._forecasts:
            moments = list(zip(snapshots, self._forecasts, strict=False))
        else:
            moments = self._as_they_walked(snapshots)
        nearest = np.array(
            [np.hypot(*(ahead - now.position).T).min(initial=math.inf) for now, ahead in moments]
        )
        intrusions = nearest[nearest < self._env.task.robot.footprint.radius + self._radius]
        # The last state counts too, and is never an intrusion: it is the outcome.
        found = {"intrusion_ratio": len(intrusions) / (len(nearest) + 1)}
        if len(intrusions):
            found["social_distance_m"] = float(intrusions.mean())
        delay = self._motion._delay(
            snapshots[-1].time, lambda: self._env.options.begin(Streams(self._seed))[2]
        )
        if delay is not None:
            found["people_delay_s"] = delay
        return found

    def _as_they_walked(self, snapshots: Sequence[Snapshot]) -> list[tuple[Snapshot, Array]]:
        """Return moments, each with the positions (n, 2) that people then really went through."""
        dt, last = self._env.dt, len(snapshots) - 1
        stride = max(round(_SPACING / dt), 1)
        count = max(round(_FORESIGHT / (stride * dt)), 1)
        people = [each.obstacle_positions for each in snapshots[::stride]]
        # They walk on past the end, or the intrusions that led to a collision would be missed.
        motion, time = copy.deepcopy(self._motion), snapshots[-1].time
        for sample in range(len(people), len(people) + count):
            motion.advance(time, time := sample * stride * dt, snapshots[-1].position.tolist())
            people.append(motion.at(time).positions)
        return [
            (now, np.concatenate(people[sample + 1 : sample + 1 + count]))
            for sample, now in enumerate(snapshots[:last:stride])
        ]
