"""One seed as a GIF or an MP4, with the policies side by side."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain, count
from pathlib import Path

import imageio_ffmpeg
from PIL import Image, ImageDraw, ImageFont
from pydantic import Field

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.jobs.store import write_whole
from mpcnav_gym.options import Options
from mpcnav_gym.world import drawing

_FRAME_RATES = {".gif": 10, ".mp4": 25}
_HOLD_SECONDS = 1.0
"""How long the last picture stays."""
_COLUMNS = 3
_FAILED = (200, 64, 30)


class Film(Options):
    """How to animate."""

    path: Path
    speed: float = Field(default=1.0, ge=0.01, le=1000)
    """Simulated seconds in a second of film."""
    size: int = Field(default=512, ge=64, le=2048)
    """The side of each policy's picture, in pixels."""
    view: str | None = None
    """The env's option of that name; by default, as in the comparison."""

    def model_post_init(self, _: object) -> None:
        if self.path.suffix.lower() not in _FRAME_RATES:
            raise InputError(f"{self.path}: an animation is a .gif or an .mp4")
        if self.path.is_dir():
            raise InputError(f"{self.path} is a folder")


def animate(results: Results, seed: int, policies: Sequence[str], film: Film) -> None:
    """Replay one seed for these policies, and write the film."""
    suffix = film.path.suffix.lower()
    rate = _FRAME_RATES[suffix]
    panels = [_panel(results, policy, seed, film, film.speed / rate) for policy in policies]
    frames = _side_by_side(panels, round(_HOLD_SECONDS * rate))
    first = next(frames)
    with tempfile.TemporaryDirectory(prefix="mpcnav-") as folder:
        draft = Path(folder) / f"film{suffix}"
        (_write_gif if suffix == ".gif" else _write_mp4)(draft, first, frames, rate)
        film.path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(film.path, [draft.read_bytes()])


def _panel(
    results: Results, policy: str, seed: int, film: Film, period: float
) -> Iterator[Image.Image]:
    """Yield a picture for every `period` simulated seconds, and one of the end."""
    rows = results.episodes
    last_step, dt = len(results.trajectory(policy, seed).actions), results.run["scene"]["dt"]
    outcome = rows[(rows.policy == policy) & (rows.seed == seed)].outcome.iloc[0]
    font, bar = ImageFont.load_default(max(film.size // 26, 9)), max(film.size // 16, 14)
    due = (round(frame * period / dt) for frame in count())
    next_step = next(due)
    view = {"view": film.view} if film.view else {}
    envs = results.replay(policy, seed, render_mode="rgb_array", render_size=film.size, **view)
    for step, env in enumerate(envs):
        if step < next_step and step < last_step:
            continue
        picture = Image.new("RGB", (film.size, film.size + bar), "white")
        picture.paste(Image.fromarray(env.render()), (0, bar))
        pen, middle = ImageDraw.Draw(picture), bar // 2
        pen.text((film.size // 60, middle), policy, drawing.INK, font, "lm")
        if step == last_step:
            text, shade = outcome.replace("_", " "), drawing.GOAL if outcome == "goal" else _FAILED
            left = film.size - font.getlength(text) - film.size // 30
            pen.rectangle((left - bar // 2, 0, film.size, bar - 1), "white")
            pen.text((left, middle), text, shade, font, "lm")
            yield picture
        while next_step <= step < last_step:
            next_step = next(due)
            yield picture


def _side_by_side(panels: list[Iterator[Image.Image]], hold: int) -> Iterator[Image.Image]:
    """Tile the panels. One that has ended keeps its last picture."""
    pictures = [next(panel) for panel in panels]
    rows = math.ceil(len(panels) / _COLUMNS)
    columns, gap = math.ceil(len(panels) / rows), 6
    width, height = (side + gap for side in pictures[0].size)
    while hold:
        # Video codecs need even sides.
        size = [side + side % 2 for side in (columns * width - gap, rows * height - gap)]
        sheet = Image.new("RGB", (size[0], size[1]), "white")
        for index, picture in enumerate(pictures):
            sheet.paste(picture, (index % columns * width, index // columns * height))
        yield sheet
        fresh = [next(panel, None) for panel in panels]
        hold -= not any(fresh)
        pictures = [new or old for new, old in zip(fresh, pictures, strict=True)]


def _write_gif(path: Path, first: Image.Image, rest: Iterator[Image.Image], rate: int) -> None:
    # One palette for all frames keeps them from flickering, and lets each store only its changes.
    inks = [drawing.MOVING, drawing.GOAL, drawing.TRAIL, drawing.PLAN, drawing.STILL, _FAILED]
    later = [
        round(paper + (ink - paper) * level / 6)
        for color in inks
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
