"""An env's own frames of a stored episode, titled with the policy's name, and grids of them."""

import math
from collections.abc import Iterable, Iterator, Sequence

from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.reports import style
from mpcnav_gym.world import drawing

OUTCOME_COLORS = {True: drawing.GOAL, False: (193, 46, 12)}
"""The colour of an outcome's name, by whether it is a success."""
_GAP = 6
_WIDEST_OUTCOME = "out of bounds"


class EnvFrames:
    """Pictures of one seed, all of one size.

    Args:
        results: A comparison, whose env is made again.
        seed: Picks the episode.
        policies: The labels that will be asked for.
        size: The side of a frame, in pixels.
        view: The env's option of that name; by default, as in the comparison.
    """

    def __init__(
        self, results: Results, seed: int, policies: Sequence[str], size: int, view: str | None
    ) -> None:
        self._results, self._seed, self._size = results, seed, size
        self._options = {"render_mode": "rgb_array", "render_size": size}
        self._options |= {"view": view} if view else {}
        pixels = max(size // 28, 9)
        # The figures' font, since Pillow's own has no Greek or accented letters.
        self._font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), pixels)
        room = max(size - self._font.getlength(_WIDEST_OUTCOME) - 2 * pixels, size / 2)
        inches = room / pixels * style.FONT / 72
        with style.paper_style():
            self._names = {label: style.wrapped(label, inches, most=3) for label in policies}
        lines = 1 + max(name.count("\n") for name in self._names.values())
        self._bar = round(pixels * (0.55 + 1.2 * lines))

    def at(self, policy: str, times: Iterable[float]) -> Iterator[Image.Image]:
        """Yield a picture for each of these rising times in s, until one shows the end."""
        rows = self._results.episodes
        rows = rows[(rows.policy == policy) & (rows.seed == self._seed)]
        if len(rows) and not rows.steps.iloc[0]:
            blank = Image.new("RGB", (self._size, self._size), drawing.PAPER)
            drawing.write(blank, (self._size / 2, self._size / 2), "no record", "mm")
            yield self._titled(blank, policy, rows.outcome.iloc[0])
            return
        envs = self._results.replay(policy, self._seed, **self._options)
        last, dt = rows.steps.iloc[0], self._results.run["scene"]["dt"]
        due = (min(round(time / dt), last) for time in times)
        wanted = next(due, None)
        for step, env in enumerate(envs):
            if step != wanted:
                continue
            ending = rows.outcome.iloc[0] if step == last else ""
            picture = self._titled(Image.fromarray(env.render()), policy, ending)
            while wanted == step:
                yield picture
                wanted = None if ending else next(due, None)
            if wanted is None:
                return

    def _titled(self, frame: Image.Image, policy: str, outcome: str) -> Image.Image:
        picture = Image.new("RGB", (self._size, self._size + self._bar), "white")
        picture.paste(frame, (0, self._bar))
        pen, margin = ImageDraw.Draw(picture), self._size // 60
        baseline = self._bar - 0.45 * self._font.size
        for row, line in enumerate(reversed(self._names[policy].splitlines())):
            place = margin, baseline - 1.2 * row * self._font.size
            pen.text(place, line, drawing.INK, self._font, "ls")
        text, shade = outcome.replace("_", " "), OUTCOME_COLORS[outcome == "goal"]
        pen.text((self._size - margin, baseline), text, shade, self._font, "rs")
        return picture


def tiled(pictures: Sequence[Image.Image], columns: int | None = None) -> Image.Image:
    """Return pictures of one size in rows, by default as few and as even as can be."""
    columns = columns or style.even_columns(len(pictures))
    width, height = (side + _GAP for side in pictures[0].size)
    sides = (columns * width - _GAP, math.ceil(len(pictures) / columns) * height - _GAP)
    # Video codecs need even sides.
    sheet = Image.new("RGB", (sides[0] + sides[0] % 2, sides[1] + sides[1] % 2), "white")
    for index, picture in enumerate(pictures):
        sheet.paste(picture, (index % columns * width, index // columns * height))
    return sheet
