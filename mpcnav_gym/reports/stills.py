"""One seed as a PNG, a PDF or an SVG, with the policies side by side."""

import io
import sys
from collections.abc import Sequence
from pathlib import Path

from pydantic import Field

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.jobs.folder import check_writable
from mpcnav_gym.options import Options
from mpcnav_gym.reports.env_frames import EnvFrames, tiled
from mpcnav_gym.reports.episode.figures import check_times, moments_figure, path_figure
from mpcnav_gym.reports.files import write_file
from mpcnav_gym.reports.style import FORMATS, save_figure


class StillOptions(Options):
    """The file, moments and view of a still picture."""

    path: Path
    times: tuple[float, ...] = ()
    """The moments to show, in s. By default the whole episode, or with a `view` its end."""
    view: str | None = None
    """The env's option of that name. It gives the env's own frames in place of a figure."""
    size: int = Field(default=512, ge=64, le=2048)
    """The side of each such frame, in pixels."""

    def model_post_init(self, _: object) -> None:
        if self.path.suffix.lower() not in FORMATS:
            raise InputError(f"{self.path}: a figure is a .png, a .pdf or an .svg")
        if self.view and self.path.suffix.lower() != ".png":
            raise InputError(f"{self.path}: the {self.view} view is made of pixels; save a .png")
        check_writable(self.path)
        if self.times:
            check_times(self.times)


def save_still(results: Results, seed: int, policies: Sequence[str], still: StillOptions) -> None:
    """Draw one seed for these policies, and write the file."""
    times = sorted(still.times)
    if still.view:
        _save_frames(results, seed, policies, still, times or [sys.maxsize])
    elif times:
        save_figure(moments_figure(results, seed, times, policies), still.path)
    else:
        save_figure(path_figure(results, seed, policies), still.path)


def _save_frames(
    results: Results,
    seed: int,
    policies: Sequence[str],
    still: StillOptions,
    times: Sequence[float],
) -> None:
    panels, pictures = EnvFrames(results, seed, policies, still.size, still.view), []
    for policy in policies:
        row = list(panels.at(policy, times))
        if not row:
            raise InputError(f"the replay of {policy} ended before its record; save a figure")
        pictures += row + row[-1:] * (len(times) - len(row))
    file = io.BytesIO()
    tiled(pictures, len(times) if len(times) > 1 else None).save(file, "PNG")
    write_file(still.path, file.getvalue())
