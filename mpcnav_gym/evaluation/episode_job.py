"""A comparison as a job: one item for each seed and policy."""

import gc
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any

import gymnasium as gym

from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import ControlWarning
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.episode import run_episode
from mpcnav_gym.evaluation.measures import measure
from mpcnav_gym.evaluation.versions.edit_guard import EditGuard
from mpcnav_gym.jobs.job import Record
from mpcnav_gym.jobs.named_files import Locate, NamedFiles, in_place
from mpcnav_gym.lazy import look_in_working_folder
from mpcnav_gym.user_modules import SourceFile, source_files

_MOST_WARNINGS = 5
_running = threading.local()
"""Its `said` gathers the warnings of the thread's episode."""


class EnvRecipe:
    """An env's id and options. It brings the registration along, so users' own ids work too."""

    def __init__(self, env_id: str, options: Mapping[str, Any]) -> None:
        self.id, self.options = env_id, dict(options)
        self._spec = gym.registry.get(env_id)

    def build(self, locate: Locate = in_place) -> Any:
        """Return a new env."""
        if self._spec is not None:
            gym.registry.setdefault(self.id, self._spec)
        return make_env(locate(self.id), **locate(self.options))

    def modules(self) -> list[SourceFile]:
        """Return the files of the user's module that registers or holds the env, if any."""
        home = self._spec.kwargs.get("kind") if self._spec else self.id
        module = home.rpartition(":")[0] if isinstance(home, str) else ""
        if not module.replace(".", "_").isidentifier():
            return []
        look_in_working_folder()
        return source_files(module)


class EpisodeJob:
    """All policies take a seed before any takes the next, so an unfinished run is paired too."""

    def __init__(self, env: EnvRecipe, contenders: Sequence[Contender], seeds: range) -> None:
        self.env, self.contenders, self.seeds = env, contenders, seeds
        sources = [contender.sources() for contender in contenders]
        self.files = NamedFiles(env.id, env.options, env.modules(), sources)
        self._guard = EditGuard(self.files)

    def __len__(self) -> int:
        return len(self.seeds) * len(self.contenders)

    @contextmanager
    def start(self, locate: Locate) -> Iterator[Callable[[int], Record]]:
        """Build the env, and give the function that runs an episode."""
        self._guard.check(locate)
        for contender in self.contenders:
            contender.modules()  # Imported now, their code is what was just checked.
        with closing(self.env.build(locate)) as env, _gathering_control_warnings():
            try:
                yield _Episodes(self, env, locate)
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


class _Episodes:
    """Runs a job's episodes on one env. A policy with no episode to run is never built."""

    def __init__(self, job: EpisodeJob, env: Any, locate: Locate) -> None:
        self._job, self._env, self._locate = job, env, locate
        self._policies: dict[str, Any] = {}

    def prepare(self, index: int) -> None:
        contender, _ = self._job._item(index)
        if contender.label not in self._policies:
            self._job._guard.check(self._locate)
            self._policies[contender.label] = contender.build(self._env, self._locate)
            # A full collection walks every imported module, and would count as a slow solve.
            gc.freeze()

    def __call__(self, index: int) -> Record:
        self.prepare(index)
        contender, seed = self._job._item(index)
        said = _running.said = []
        try:
            episode = run_episode(self._env, self._policies[contender.label], seed)
        finally:
            del _running.said
        if episode.error:  # What raised midway may be in no state to go on.
            del self._policies[contender.label]
        trajectory = episode.trajectory()
        row = {"policy": contender.label, "seed": seed, **measure(episode, trajectory)}
        if said:
            row["warnings"] = list(dict.fromkeys(said))[:_MOST_WARNINGS]
        return Record(row, trajectory.to_bytes())


@contextmanager
def _gathering_control_warnings() -> Iterator[None]:
    """Keep an episode's `ControlWarning`s for its row, whatever the filters say; show the others.

    This lasts for the job, since each change of the filters makes Python repeat old warnings.
    """
    with warnings.catch_warnings(action="always", category=ControlWarning):
        show = warnings.showwarning

        def gather(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, ControlWarning) and hasattr(_running, "said"):
                _running.said.append(str(message))
            else:
                show(message, category, *place, **more)

        warnings.showwarning = gather
        yield
