"""Collecting as a job: one item for each episode, whose steps are recorded and labelled."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
from pydantic import PositiveInt

from mpcnav_gym.controllers.learned.features import view_of
from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.warm_starts import Cold
from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.episode import final_outcome
from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.jobs.job import Record, SeededJob
from mpcnav_gym.jobs.named_files import Locate, NamedFiles
from mpcnav_gym.learning.starts.problems import KINDS, OfflineMPC, Step, rank, resample
from mpcnav_gym.options import Options
from mpcnav_gym.world.observation import ObservationLayout

COLUMNS = ("seed", "outcome", "steps", "problems", "hard", "solved", "taught", "error")
"""The columns of a dataset's `episodes.csv`."""


class Recording(Options):
    """Which policy drives, and which steps are recorded."""

    driver: Literal["student", "teacher"] = "student"
    """A driving student with a teacher is DAgger: the labels cover the states that it gets into."""
    every: PositiveInt = 10
    """One in this many ordinary steps is recorded, and every hard one."""
    solutions: bool = True
    """Whether to solve each problem. Only warm starts are trained on solutions."""


class Recorder:
    """Runs episodes with a student, whose problems are recorded, and perhaps a teacher."""

    def __init__(self, env: Any, student: Any, teacher: Any, recording: Recording) -> None:
        self.replica = OfflineMPC(student, solver="sqp")
        if student.task.lidar is not None:
            raise InputError("problems cannot be collected under sensing=lidar: they hold no map")
        if teacher is None and recording.driver == "teacher":
            raise InputError("the teacher cannot drive, since none was named")
        if teacher is not None and not hasattr(teacher, "problem"):
            raise InputError(f"a teacher must be an MPC policy, not {type(teacher).__name__}")
        self._env, self._teacher, self._recording = env, teacher, recording
        self._driver = teacher if recording.driver == "teacher" else student
        self._layout = ObservationLayout(student.task)

    def record(self, seed: int) -> Record:
        """Run one episode, and return its row and its problems."""
        obs, _ = self._env.reset(seed=seed)
        before, plan, steps, ended = None, None, 0, False
        problems = []
        while not ended:
            step = Step(self._layout.unpack(obs), before, plan)
            action, _ = self._driver.predict(obs)
            kind = self.replica.kind(step)
            # Starting at another step in each episode keeps the early steps from all being alike.
            if kind != "ordinary" or (steps + seed) % self._recording.every == 0:
                if self._teacher not in (None, self._driver):
                    self._teacher.predict(obs)
                problems.append(self._label(step, kind))
            driven = _plan_of(self._driver)
            plan = resample(driven, self.replica.controller.problem.times) if driven else None
            obs, _, terminated, truncated, info = self._env.step(action)
            before, steps, ended = step.observation, steps + 1, terminated or truncated

        arrays = {key: np.array([one[key] for one in problems], np.float32) for key in problems[0]}
        row: dict[str, Any] = {"seed": seed, "outcome": final_outcome(info), "steps": steps}
        row |= {"problems": len(problems), "hard": int(np.count_nonzero(arrays["kind"]))}
        for column, key in [("solved", "states"), ("taught", "teacher_states")]:
            row[column] = int(np.isfinite(arrays[key][:, 0, 0]).sum()) if key in arrays else 0
        file = io.BytesIO()
        np.savez(file, **arrays)  # type: ignore[arg-type]
        return Record(row, file.getvalue())

    def _label(self, step: Step, kind: str) -> dict[str, Any]:
        situation = self.replica.pose(step)
        arrays: dict[str, Any] = self.replica.pack(step) | view_of(situation)._asdict()
        arrays["kind"] = KINDS.index(kind)
        teacher_plan = None
        if self._teacher is not None:
            teacher_plan = _plan_of(self._teacher)
            states = self._teacher.last_solve.plan.states
            arrays["teacher_states"] = states if teacher_plan else np.full_like(states, np.nan)
        if self._recording.solutions:
            arrays |= self._solve(situation, teacher_plan)
        return arrays

    def _solve(self, situation: Situation, teacher_plan: Plan | None) -> dict[str, Any]:
        """Return the lowest-cost solution from several initial guesses, or NaN if all fail."""
        guesses = [situation.shifted]
        # Without an obstacle in reach there is only one homotopy class.
        if self.replica.within_reach(situation.observation).any():
            if situation.shifted is not None:
                guesses.append(Cold(self.replica.controller).guess(situation))
            if teacher_plan is not None:
                guesses.append(resample(teacher_plan, situation.times))
        solutions = [self.replica.solve(situation, guess) for guess in guesses]
        best = min(solutions, key=rank)
        valid = 1.0 if best.success else np.nan
        found = {name: valid * getattr(best, name) for name in ("actions", "states", "cost")}
        return found | {"converged": best.converged}


def _plan_of(policy: Any) -> Plan | None:
    return policy.last_solve.plan if policy.last_solve.success else None


class CollectJob(SeededJob):
    """Records one episode for each seed."""

    lost_cells = dict.fromkeys(COLUMNS, 0) | {"outcome": "error"}

    def __init__(
        self,
        env: EnvRecipe,
        student: Contender,
        teacher: Contender | None,
        recording: Recording,
        seeds: Sequence[int],
    ) -> None:
        self.env, self.student, self.teacher = env, student, teacher
        self.recording, self.seeds = recording, seeds
        names = [each.file_names() for each in (student, teacher) if each]
        self.files = NamedFiles(env.id, env.options, env.modules(), names)

    @contextmanager
    def start(self, locate: Locate) -> Iterator[Callable[[int], Record]]:
        """Build the env and the controllers, and yield the function that records an episode."""
        with self.env.build(locate) as env:
            student = self.student.build(env, locate)
            teacher = self.teacher and self.teacher.build(env, locate)
            recorder = Recorder(env, student, teacher, self.recording)
            yield lambda index: recorder.record(self.seeds[index])
