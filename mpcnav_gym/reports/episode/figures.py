"""Figures of one seed: each policy's whole episode in a panel, or its moments in a row."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.reports.episode.framing import around_paths, with_moving_obstacles
from mpcnav_gym.reports.episode.legend import legend_keys
from mpcnav_gym.reports.episode.moments import TAIL_SECONDS, Moment, StoredEpisode
from mpcnav_gym.reports.episode.panel_grid import PanelGrid, Title
from mpcnav_gym.reports.episode.static_scene import StaticScene
from mpcnav_gym.reports.episode.view import View
from mpcnav_gym.reports.style import INK, color, even_columns, paper_style

_MAX_TIMES = 6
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
    scene = StaticScene(results)
    episodes = _load_episodes(results, scene, seed, policies)
    box = around_paths(scene, episodes.values())
    span, radius = np.ptp(box, axis=0).max(), scene.footprint.radius
    apart, reach = max(0.14 * span, 2 * radius), 0.1 * span + 4 * radius
    titles, draws = [], []
    for label, episode in episodes.items():
        moments = episode.highlights(apart, reach) if episode else []
        if episode:
            box = with_moving_obstacles(box, episode, moments)
        titles.append(_title(results, label, _ending(episode) + _least_gap(results, label, seed)))
        draws.append(partial(_draw_episode, episode, moments) if episode else None)
    grid = PanelGrid(titles, even_columns(len(titles)), box, _heading(results, seed))
    return _fill(grid, scene, titles, draws)


@paper_style()
def moments_figure(
    results: Results, seed: int, times: Sequence[float], policies: Sequence[str] | None = None
) -> Figure:
    """Draw a row for each policy, with every obstacle and the plan at each of these times, in s.

    A panel shows the nearest stored frame, or the episode's end if that came first.
    """
    check_times(times)
    scene = StaticScene(results)
    episodes = _load_episodes(results, scene, seed, policies)
    titles, draws = [], []
    for (label, episode), (column, time) in product(episodes.items(), enumerate(times)):
        frame, note = _frame_at(episode, time), _ending(episode)
        if episode and frame != -1:
            note = f"{episode.at_frame(frame).time:.1f} s"
        title = _title(results, label, note)
        titles.append(title._replace(name="") if column else title)
        draws.append(partial(_draw_frame, episode, frame) if episode else None)
    columns = len(times) if len(times) > 1 else even_columns(len(titles))
    box = around_paths(scene, episodes.values())
    return _fill(PanelGrid(titles, columns, box, _heading(results, seed)), scene, titles, draws)


def check_times(times: Sequence[float]) -> None:
    """Refuse moments that a figure cannot show."""
    if not 1 <= len(times) <= _MAX_TIMES or not all(0 <= time < math.inf for time in times):
        raise InputError(f"a figure takes 1 to {_MAX_TIMES} times, from 0 s up, not {list(times)}")


def _draw_episode(episode: StoredEpisode, highlights: list[Moment], view: View) -> None:
    _draw_static(view, episode, episode.end)
    view.tracks([track[:, 1:] for track in episode.tracks.values()], "obstacles' tracks")
    passes = [moment for moment in highlights if moment.time < episode.end.time]
    for moment in highlights:
        _draw_moving(view, episode, moment)
    for moment in passes if episode.outcome == "collision" else highlights:
        view.links(moment)
    _draw_contact(view, episode, highlights[-1])
    for moment in passes:
        view.label(moment.center, f"{moment.time:.1f} s")


def _draw_frame(episode: StoredEpisode, frame: int, view: View) -> None:
    moment = episode.end if frame == -1 else episode.at_frame(frame)
    moving = moment.only(episode.moving(moment))
    _draw_static(view, episode, moment)
    _draw_moving(view, episode, moving)
    view.line(episode.trajectory.plan(frame), "plan")
    if frame == -1:
        _draw_contact(view, episode, moving)


def _draw_static(view: View, episode: StoredEpisode, moment: Moment) -> None:
    """Draw the static obstacles, and the path up to a moment."""
    one = episode.trajectory
    view.ground()
    view.obstacles(moment.obstacles[~episode.moving(moment)], "still obstacle")
    view.line(np.vstack([one.positions[one.times < moment.time], moment.center]), "path")
    view.mark(one.goal, "goal")
    view.mark(one.positions[0], "start")


def _draw_moving(view: View, episode: StoredEpisode, moment: Moment) -> None:
    view.tracks(episode.tails(moment), "tail")
    view.obstacles(moment.obstacles, "moving obstacle")
    view.robot(moment)


def _draw_contact(view: View, episode: StoredEpisode, end: Moment) -> None:
    if episode.outcome != "collision":
        return
    inset = view.close_up(end.center)
    if inset:
        _draw_static(inset, episode, episode.end)
        _draw_moving(inset, episode, end)
    if episode.contact is not None:
        (inset or view).mark(episode.contact, "contact")


def _load_episodes(
    results: Results, scene: StaticScene, seed: int, policies: Sequence[str] | None
) -> dict[str, StoredEpisode | None]:
    """Return each policy's episode, or None if an error left no record of it."""
    rows = results.episodes[results.episodes.seed == seed].set_index("policy")
    if policies is None:
        policies = [label for label in results.policies if label in rows.index]
    if not policies:
        raise InputError(f"no policy has an episode with seed {seed} in {results.title}")
    episodes: dict[str, StoredEpisode | None] = {}
    for label in policies:
        if label in rows.index and not rows.steps[label]:
            episodes[label] = None
        else:
            trajectory = results.trajectory(label, seed)
            episodes[label] = StoredEpisode(trajectory, scene, rows.outcome[label])
    return episodes


def _frame_at(episode: StoredEpisode | None, time: float) -> int:
    """Return the stored frame nearest to a time in s, or −1 for the end."""
    if episode is None:
        return -1
    times = episode.trajectory.times[episode.trajectory.frames]
    frame = int(np.abs(times - time).argmin())
    return -1 if frame == len(times) - 1 else frame


def _ending(episode: StoredEpisode | None) -> str:
    if episode is None:
        return "error; no record"
    return f"{episode.outcome.replace('_', ' ')} at {episode.trajectory.times[-1]:.1f} s"


def _least_gap(results: Results, label: str, seed: int) -> str:
    """Return a success's least clearance as text, since a drawing at this scale cannot show it."""
    rows = results.episodes
    row = rows[(rows.policy == label) & (rows.seed == seed)].iloc[0]
    known = row.outcome == "goal" and math.isfinite(row.min_clearance_m)
    return f", gap ≥ {math.floor(100 * row.min_clearance_m) / 100:.2f} m" if known else ""


def _title(results: Results, label: str, note: str) -> Title:
    return Title(label, note, color(results.policies.index(label)))


def _heading(results: Results, seed: int) -> str:
    return f"{PurePath(results.run['env']).name}, seed {seed}"


def _fill(grid: PanelGrid, scene: StaticScene, titles: list[Title], draws: list[Any]) -> Figure:
    """Call each panel's function, if it has one, on each of its views, and add the legend."""
    names = set()
    for title, draw, panel in zip(titles, draws, grid.panels, strict=True):
        for up, axes in panel.items():
            view = View(axes, up, scene, title.shade)
            view.name()
            if draw:
                draw(view)
            names |= view.keys
    shades = {title.shade for title in titles}
    shade = shades.pop() if len(shades) == 1 else INK
    return grid.finish(legend_keys(names, shade, TAIL_SECONDS[scene.dimension]))
