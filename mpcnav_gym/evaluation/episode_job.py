"""A comparison as a job: one item for each seed and policy."""

import gc
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import gymnasium as gym

from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import ControlWarning
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.episode import run_episode
from mpcnav_gym.evaluation.measures import measure
from mpcnav_gym.evaluation.policy_instance import Isolation, PolicyInstance
from mpcnav_gym.evaluation.versions.edit_guard import EditGuard
from mpcnav_gym.evaluation.versions.source import source_of
from mpcnav_gym.jobs.job import Record, SeededJob, restart_timeout
from mpcnav_gym.jobs.named_files import Locate, NamedFiles, in_place
from mpcnav_gym.lazy import look_in_working_folder
from mpcnav_gym.user_modules import SourceFile, source_files

_MOST_WARNINGS = 5
_running = threading.local()
"""Its `messages` gathers the warnings of the thread's episode."""


class EnvRecipe:
    """An env's id and options. It carries the registration, so a user's id works in workers."""

    def __init__(self, env_id: str, options: Mapping[str, Any]) -> None:
        self.id, self.options = env_id, dict(options)
        self._spec = gym.registry.get(env_id)

    def build(self, locate: Locate = in_place) -> Any:
        """Return a new env."""
        if self._spec is not None:
            gym.registry.setdefault(self.id, self._spec)
        return make_env(locate(self.id), **locate(self.options))

    def modules(self) -> list[SourceFile]:
        """Return the files of the user's modules that register or define the env, if any."""
        spec = self._spec
        homes = [spec.kwargs.get("kind"), spec.entry_point] if spec else [self.id]
        names = [home.rpartition(":")[0] for home in homes if isinstance(home, str)]
        look_in_working_folder()
        modules = [name for name in names if name.replace(".", "_").isidentifier()]
        named = [file for module in modules for file in source_files(module)]
        return list(dict.fromkeys(named + source_of(homes, self.options).files))


class EpisodeJob(SeededJob):
    """Its variants are the contenders."""

    def __init__(
        self,
        env: EnvRecipe,
        contenders: Sequence[Contender],
        seeds: Sequence[int],
        isolation: Isolation = "check",
    ) -> None:
        self.env, self.contenders, self.seeds = env, contenders, seeds
        self.variants = [{"policy": contender.label} for contender in contenders]
        self.isolation = "trust" if isolation == "check" and len(seeds) == 1 else isolation
        names = [contender.file_names() for contender in contenders]
        self.files = NamedFiles(env.id, env.options, env.modules(), names)
        self.guard = EditGuard(self.files)

    @contextmanager
    def start(self, locate: Locate) -> Iterator[Callable[[int], Record]]:
        """Build the env, and yield the function that runs an episode."""
        self.guard.check(locate)
        for contender in self.contenders:
            contender.import_modules()  # Imported now, their code is what was just checked.
        with self.env.build(locate) as env, _gathering_control_warnings():
            try:
                yield _Episodes(self, env, locate)
            finally:
                gc.unfreeze()


class _Episodes:
    """Runs a job's episodes on one env. A policy with no episode to run is never built."""

    def __init__(self, job: EpisodeJob, env: Any, locate: Locate) -> None:
        self._job, self._env, self._locate = job, env, locate
        self._policies: dict[str, PolicyInstance] = {}

    def prepare(self, index: int) -> None:
        contender = self._job.contenders[index % len(self._job.contenders)]
        if contender.label not in self._policies:
            build, run = partial(self._build, contender), partial(self._run, contender.label)
            self._policies[contender.label] = PolicyInstance(
                contender, build, run, self._job.isolation
            )
            # A full collection walks every imported module, and would count as a slow solve.
            gc.freeze()
        self._policies[contender.label].prepare()

    def __call__(self, index: int) -> Record:
        self.prepare(index)
        item = self._job.item(index)
        return self._policies[item["policy"]].run(item["seed"])

    def _build(self, contender: Contender) -> Any:
        self._job.guard.check(self._locate)
        return contender.build(self._env, self._locate)

    def _run(self, label: str, policy: Any, seed: int) -> Record:
        restart_timeout()
        messages = _running.messages = []
        try:
            episode = run_episode(self._env, policy, seed)
        finally:
            del _running.messages
        trajectory = episode.trajectory()
        row = {"policy": label, "seed": seed, **measure(episode, trajectory)}
        if messages:
            row["warnings"] = list(dict.fromkeys(messages))[:_MOST_WARNINGS]
        return Record(row, trajectory.to_bytes())


@contextmanager
def _gathering_control_warnings() -> Iterator[None]:
    """Keep an episode's `ControlWarning`s for its row, whatever the filters say; show the others.

    This lasts for the job, since each change of the filters makes Python repeat old warnings.
    """
    with warnings.catch_warnings(action="always", category=ControlWarning):
        show = warnings.showwarning

        def gather(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, ControlWarning) and hasattr(_running, "messages"):
                _running.messages.append(str(message))
            else:
                show(message, category, *place, **more)

        warnings.showwarning = gather
        yield
