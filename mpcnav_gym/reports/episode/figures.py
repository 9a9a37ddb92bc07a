"""One seed on paper: each policy's whole episode in a panel, or its moments in a row."""

import math
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np
from matplotlib.figure import Figure

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.reports.episode.framing import around_paths, with_movers
from mpcnav_gym.reports.episode.legend import legend_keys
from mpcnav_gym.reports.episode.moments import TAIL_SECONDS, Moment, Story
from mpcnav_gym.reports.episode.setting import Setting
from mpcnav_gym.reports.episode.sheet import Sheet, Title
from mpcnav_gym.reports.episode.view import View
from mpcnav_gym.reports.style import INK, color, even_columns, paper_style

_MOST_TIMES = 6
"""More panels in a row would be too small to read."""


@paper_style()
def path_figure(results: Results, seed: int, policies: Sequence[str] | None = None) -> Figure:
    """Draw each policy's path, its closest passes of moving obstacles, and how it ended.

    A moving obstacle is drawn only at those moments, joined to the robot of the same moment.

    Args:
        results: A comparison.
        seed: Picks the episode.
        policies: Their labels; by default, all that have run this seed.
    """
    setting = Setting(results)
    stories = _stories(results, setting, seed, policies)
    box = around_paths(setting, stories.values())
    span, radius = np.ptp(box, axis=0).max(), setting.footprint.radius
    highlights = {}
    for label, story in stories.items():
        if story:
            highlights[label] = story.highlights(
                max(0.14 * span, 2 * radius), 0.1 * span + 4 * radius
            )
            for moment in highlights[label]:
                box = with_movers(box, story, moment)
    titles = [
        _title(results, label, _ending(story) + _least_gap(results, label, seed))
        for label, story in stories.items()
    ]
    sheet, views = Sheet(titles, even_columns(len(titles)), box, _heading(results, seed)), []
    for (label, story), title, panel in zip(stories.items(), titles, sheet.panels, strict=True):
        for up, axes in panel.items():
            views.append(view := View(axes, up, setting, title.shade))
            view.name()
            if story:
                _draw_episode(view, story, highlights[label])
    return _finish(sheet, setting, views, titles)


@paper_style()
def moments_figure(
    results: Results, seed: int, times: Sequence[float], policies: Sequence[str] | None = None
) -> Figure:
    """Draw a row for each policy, with every obstacle and the plan at each of these times, in s.

    A panel shows the nearest stored frame, or the episode's end if that came first.
    """
    check_times(times)
    setting = Setting(results)
    stories = _stories(results, setting, seed, policies)
    cells = [
        (label, story, _frame_at(story, time)) for label, story in stories.items() for time in times
    ]
    titles = []
    for place, (label, story, frame) in enumerate(cells):
        note = _ending(story) if not story or frame == -1 else f"{story.at_frame(frame).time:.1f} s"
        title = _title(results, label, note)
        titles.append(title._replace(name="") if place % len(times) else title)
    columns = len(times) if len(times) > 1 else even_columns(len(titles))
    sheet, views = (
        Sheet(titles, columns, around_paths(setting, stories.values()), _heading(results, seed)),
        [],
    )
    for (_, story, frame), title, panel in zip(cells, titles, sheet.panels, strict=True):
        for up, axes in panel.items():
            views.append(view := View(axes, up, setting, title.shade))
            view.name()
            if story:
                _draw_frame(view, story, frame)
    return _finish(sheet, setting, views, titles)


def check_times(times: Sequence[float]) -> None:
    """Refuse moments that a figure cannot show."""
    if not 1 <= len(times) <= _MOST_TIMES or not all(0 <= time < math.inf for time in times):
        raise InputError(f"a figure takes 1 to {_MOST_TIMES} times, from 0 s up, not {list(times)}")


def _draw_episode(view: View, story: Story, highlights: list[Moment]) -> None:
    _draw_still(view, story, story.end)
    view.tracks([track[:, 1:] for track in story.tracks.values()], "obstacles' tracks")
    passes = [moment for moment in highlights if moment.time < story.end.time]
    for moment in highlights:
        _draw_movers(view, story, moment)
    for moment in passes if story.outcome == "collision" else highlights:
        view.links(moment)
    _draw_contact(view, story, highlights[-1])
    for moment in passes:
        view.label(moment.center, f"{moment.time:.1f} s")


def _draw_frame(view: View, story: Story, frame: int) -> None:
    moment = story.end if frame == -1 else story.at_frame(frame)
    movers = moment.only(story.moving(moment))
    _draw_still(view, story, moment)
    _draw_movers(view, story, movers)
    view.line(story.trajectory.plan(frame), "plan")
    if frame == -1:
        _draw_contact(view, story, movers)


def _draw_still(view: View, story: Story, moment: Moment) -> None:
    """Draw what stands still, and the path up to a moment."""
    one = story.trajectory
    view.ground()
    view.obstacles(moment.obstacles[~story.moving(moment)], "still obstacle")
    view.line(np.vstack([one.positions[one.times < moment.time], moment.center]), "path")
    view.mark(one.goal, "goal")
    view.mark(one.positions[0], "start")


def _draw_movers(view: View, story: Story, moment: Moment) -> None:
    view.tracks(story.tails(moment), "tail")
    view.obstacles(moment.obstacles, "moving obstacle")
    view.robot(moment)


def _draw_contact(view: View, story: Story, end: Moment) -> None:
    if story.outcome != "collision":
        return
    inset = view.close_up(end.center)
    if inset:
        _draw_still(inset, story, story.end)
        _draw_movers(inset, story, end)
    if story.contact is not None:
        (inset or view).mark(story.contact, "contact")


def _stories(
    results: Results, setting: Setting, seed: int, policies: Sequence[str] | None
) -> dict[str, Story | None]:
    """Return each policy's episode, or None if an error left no record of it."""
    rows = results.episodes[results.episodes.seed == seed].set_index("policy")
    if policies is None:
        policies = [label for label in results.policies if label in rows.index]
    if not policies:
        raise InputError(f"no policy has an episode with seed {seed} in {results.title}")
    stories: dict[str, Story | None] = {}
    for label in policies:
        if label not in results.policies:
            raise unknown_name("policy", label, results.policies)
        if label in rows.index and not rows.steps[label]:
            stories[label] = None
        else:
            stories[label] = Story(results.trajectory(label, seed), setting, rows.outcome[label])
    return stories


def _frame_at(story: Story | None, time: float) -> int:
    """Return the stored frame nearest to a time in s, or −1 for the end."""
    if story is None:
        return -1
    times = story.trajectory.times[story.trajectory.frames]
    frame = int(np.abs(times - time).argmin())
    return -1 if frame == len(times) - 1 else frame


def _ending(story: Story | None) -> str:
    if story is None:
        return "error; no record"
    return f"{story.outcome.replace('_', ' ')} at {story.trajectory.times[-1]:.1f} s"


def _least_gap(results: Results, label: str, seed: int) -> str:
    """Say how close a success came, which a drawing at this scale, or of a flight, cannot show."""
    rows = results.episodes
    row = rows[(rows.policy == label) & (rows.seed == seed)].iloc[0]
    known = row.outcome == "goal" and math.isfinite(row.min_clearance_m)
    return f", gap ≥ {math.floor(100 * row.min_clearance_m) / 100:.2f} m" if known else ""


def _title(results: Results, label: str, note: str) -> Title:
    return Title(label, note, color(results.policies.index(label)))


def _heading(results: Results, seed: int) -> str:
    return f"{PurePath(results.run['env']).name}, seed {seed}"


def _finish(sheet: Sheet, setting: Setting, views: list[View], titles: list[Title]) -> Figure:
    shades = {title.shade for title in titles}
    shade = shades.pop() if len(shades) == 1 else INK
    names = {name for view in views for name in view.keys}
    return sheet.finish(legend_keys(names, shade, TAIL_SECONDS[setting.dimension]))
