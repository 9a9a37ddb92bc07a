"""One seed as an animation or a figure, with the policies side by side."""

import io
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain, count
from pathlib import Path

import imageio_ffmpeg
from PIL import Image
from pydantic import Field

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.jobs.folder import check_writable
from mpcnav_gym.options import Options
from mpcnav_gym.reports.env_frames import OUTCOME_COLORS, EnvFrames, tiled
from mpcnav_gym.reports.episode.figures import check_times, moments_figure, path_figure
from mpcnav_gym.reports.files import write_file
from mpcnav_gym.reports.style import FORMATS, save_figure
from mpcnav_gym.world import drawing

_FRAME_RATES = {".gif": 10, ".mp4": 25}
_HOLD_SECONDS = 1.0
"""How long the last picture stays."""


class ReplayOptions(Options):
    """What to save. The suffix of `path` chooses between an animation and a figure."""

    path: Path
    times: tuple[float, ...] = ()
    """The moments that a figure shows, in s. By default all, or with a `view` the end."""
    speed: float = Field(default=1.0, ge=0.01, le=1000)
    """Simulated seconds in a second of an animation."""
    view: str | None = None
    """The env's option of that name. It makes a figure of the env's own frames."""
    size: int = Field(default=512, ge=64, le=2048)
    """The side of each of the env's frames, in pixels."""

    def model_post_init(self, _: object) -> None:
        path, suffix = self.path, self.path.suffix.lower()
        check_writable(path, [*_FRAME_RATES, *FORMATS])
        if self.times and suffix in _FRAME_RATES:
            raise InputError(f"{path}: --at makes a figure, which is a .png, .pdf or .svg")
        if self.view and suffix in (".pdf", ".svg"):
            raise InputError(f"{path}: the {self.view} view is made of pixels; save a .png")
        if self.times:
            check_times(self.times)


def save_replay(
    results: Results, seed: int, policies: Sequence[str], options: ReplayOptions
) -> None:
    """Draw one seed for these policies, and write the file."""
    times, path = sorted(options.times), options.path
    if path.suffix.lower() in _FRAME_RATES:
        _animate(EnvFrames(results, seed, policies, options.size, options.view), policies, options)
    elif options.view:
        frames = EnvFrames(results, seed, policies, options.size, options.view)
        _save_frames(frames, policies, times or [sys.maxsize], path)
    elif times:
        save_figure(moments_figure(results, seed, times, policies), path)
    else:
        save_figure(path_figure(results, seed, policies), path)


def _save_frames(
    frames: EnvFrames, policies: Sequence[str], times: Sequence[float], path: Path
) -> None:
    pictures, file = [], io.BytesIO()
    for policy in policies:
        row = list(frames.at(policy, times))
        if not row:
            raise InputError(f"the replay of {policy} ended before its record; save a figure")
        pictures += row + row[-1:] * (len(times) - len(row))
    tiled(pictures, len(times) if len(times) > 1 else None).save(file, "PNG")
    write_file(path, file.getvalue())


def _animate(panels: EnvFrames, policies: Sequence[str], options: ReplayOptions) -> None:
    suffix = options.path.suffix.lower()
    rate = _FRAME_RATES[suffix]
    sequences = [panels.at(policy, count(0.0, options.speed / rate)) for policy in policies]
    frames = _side_by_side(sequences, round(_HOLD_SECONDS * rate))
    first = next(frames)
    with tempfile.TemporaryDirectory(prefix="mpcnav-") as folder:
        draft = Path(folder) / f"animation{suffix}"
        (_write_gif if suffix == ".gif" else _write_mp4)(draft, first, frames, rate)
        write_file(options.path, draft.read_bytes())


def _side_by_side(panels: list[Iterator[Image.Image]], hold: int) -> Iterator[Image.Image]:
    """Tile the panels. One that has ended keeps its last picture."""
    pictures = [next(panel) for panel in panels]
    while hold:
        yield tiled(pictures)
        fresh = [next(panel, None) for panel in panels]
        hold -= not any(fresh)
        pictures = [new or old for new, old in zip(fresh, pictures, strict=True)]


def _write_gif(path: Path, first: Image.Image, rest: Iterator[Image.Image], rate: int) -> None:
    # One palette for all frames keeps them from flickering, and lets each store only its changes.
    colors = [drawing.MOVING, drawing.MOVING_EDGE, drawing.STILL, drawing.TRAIL, drawing.PLAN]
    colors += [drawing.SCAN, drawing.BUILT, drawing.TRACK, *OUTCOME_COLORS.values()]
    later = [
        round(paper + (ink - paper) * level / 6)
        for color in colors
        for level in range(1, 7)
        for paper, ink in zip(drawing.PAPER, color, strict=True)
    ]
    palette = first.quantize(256 - len(later) // 3)
    palette.putpalette(later + (palette.getpalette() or [])[: 768 - len(later)])
    frames = (
        frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in chain([first], rest)
    )
    next(frames).save(path, save_all=True, append_images=frames, duration=1000 // rate, loop=0)


def _write_mp4(path: Path, first: Image.Image, rest: Iterator[Image.Image], rate: int) -> None:
    try:
        imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError:
        raise InputError("an .mp4 needs ffmpeg, which was not found; save a .gif") from None
    writer = imageio_ffmpeg.write_frames(
        str(path), first.size, fps=rate, quality=7, macro_block_size=2, ffmpeg_log_level="error"
    )
    with closing(writer):
        writer.send(None)
        for frame in chain([first], rest):
            writer.send(frame.tobytes())
