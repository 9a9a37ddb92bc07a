"""A comparison as a job: one item for each seed and policy."""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any

import gymnasium as gym

from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.episode import run_episode
from mpcnav_gym.evaluation.measures import measure
from mpcnav_gym.jobs.job import Record
from mpcnav_gym.jobs.named_files import Locate, NamedFiles


class EnvRecipe:
    """An env's id and options. It brings the registration along, so users' own ids work too."""

    def __init__(self, env_id: str, options: Mapping[str, Any]) -> None:
        self.id, self.options = env_id, dict(options)
        self._spec = gym.registry.get(env_id)

    def build(self, locate: Locate = lambda value: value) -> Any:
        """Return a new env."""
        if self._spec is not None:
            gym.registry.setdefault(self.id, self._spec)
        return make_env(locate(self.id), **locate(self.options))


class EpisodeJob:
    """All policies take a seed before any takes the next, so an unfinished run is paired too."""

    def __init__(self, env: EnvRecipe, contenders: Sequence[Contender], seeds: range) -> None:
        self.env, self.contenders, self.seeds = env, contenders, seeds
        self.files = NamedFiles(
            env.id, env.options, [contender.sources() for contender in contenders]
        )

    def __len__(self) -> int:
        return len(self.seeds) * len(self.contenders)

    @contextmanager
    def start(self, locate: Locate) -> Iterator[Callable[[int], Record]]:
        """Build the env and the policies, and give the function that runs an episode."""
        with closing(self.env.build(locate)) as env:
            policies = {each.label: each.build(env, locate) for each in self.contenders}

            def work(index: int) -> Record:
                contender, seed = self._item(index)
                episode = run_episode(env, policies[contender.label], seed)
                if episode.error:  # What raised midway may be in no state to go on.
                    policies[contender.label] = contender.build(env, locate)
                trajectory = episode.trajectory()
                row = {"policy": contender.label, "seed": seed, **measure(episode, trajectory)}
                return Record(row, trajectory.to_bytes())

            # A full collection walks every imported module, and would count as a slow solve.
            gc.freeze()
            try:
                yield work
            finally:
                gc.unfreeze()

    def lost(self, index: int, reason: str) -> Record:
        """Return the record of an episode whose worker died."""
        contender, seed = self._item(index)
        return Record(
            {"policy": contender.label, "seed": seed, "outcome": "error", "error": reason}
        )

    def _item(self, index: int) -> tuple[Contender, int]:
        seed, policy = divmod(index, len(self.contenders))
        return self.contenders[policy], self.seeds[seed]
