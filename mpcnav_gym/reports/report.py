"""The files that present a comparison: one page that works offline, tables and figures."""

import base64
import json
from collections.abc import Mapping
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from mpcnav_gym.evaluation.measures import OUTCOMES
from mpcnav_gym.evaluation.presentation import Presentable
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.task_description import MAP_FILE, input_units
from mpcnav_gym.reports import style
from mpcnav_gym.reports.clips import pack_clips
from mpcnav_gym.reports.descriptions import describe_policy
from mpcnav_gym.reports.episode.moments import TAIL_SECONDS
from mpcnav_gym.reports.figures import path_figure, solve_time_figure, success_figure
from mpcnav_gym.reports.files import write_files

_GRID_CELLS = 20_000
_MARKS = dict(zip(OUTCOMES, ("", "×", "↗", "–", "!"), strict=True))
"""Outcomes differ by more than colour."""
_OBSTACLE_COLORS = {
    "still": (style.STILL, style.STILL_EDGE),
    "moving": (style.MOVING, style.MOVING_EDGE),
}
_LIDAR_COLORS = {"scan": style.SCAN, "map": style.BUILT, "track": style.TRACK}


def write_page(
    folder: Path,
    results: Presentable,
    figures: Mapping[str, Figure],
    body: str | None = None,
    css: str = "",
    **values: Any,
) -> Path:
    """Write `report.html`, `tables.md`, `tables.tex` and `figures/*.pdf`; return the first.

    Args:
        body: A template in place of a comparison's, whose head and macros it keeps.
        css: More style for it.
        values: For the template.
    """
    template = asset("page/report.html")
    template = template if body is None else template.partition("<body>")[0] + body
    jinja = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    page = jinja.from_string(template).render(
        style=asset("page/report.css") + css,
        results=results,
        tables=results.tables(),
        color=style.color,
        picture=lambda name: _data_uri("svg+xml", style.figure_bytes(figures[name], "svg")),
        as_json=partial(json.dumps, indent=2, ensure_ascii=False),
        **values,
    )
    texts = {
        "report.html": page,
        "tables.md": results.to_markdown(),
        "tables.tex": results.to_latex(),
    }
    files = {name: text.encode(errors="replace") for name, text in texts.items()}
    files |= {f"figures/{name}.pdf": style.pdf_bytes(figure) for name, figure in figures.items()}
    write_files(folder, files)
    return folder / "report.html"


def write_report(results: Results, folder: Path) -> Path:
    """Write a comparison's report, with a player for its most informative seeds."""
    clips, episodes = pack_clips(results), results.episodes
    figures = {"success": success_figure(results), "solve_times": solve_time_figure(results)}
    if clips:
        figures["paths"] = path_figure(results, next(iter(clips)))
    seeds = sorted(set(episodes.seed))
    shown = seeds[: _GRID_CELLS // len(results.policies)]
    rows = episodes[episodes.seed.isin(shown)]
    return write_page(
        folder,
        results,
        figures,
        explanations={entry["label"]: describe_policy(entry) for entry in results.run["policies"]},
        marks=_MARKS,
        outcomes={(row.policy, row.seed): row.outcome for row in rows.itertuples()},
        seed_count=len(seeds),
        shown_seeds=shown,
        clips=clips,
        data=_player_data(results, clips),
        script=asset("page/drawing.js") + asset("page/player.js"),
    )


def asset(name: str) -> str:
    """Return the text of a file within this package."""
    return (resources.files(__package__) / name).read_text(encoding="utf-8")


def _player_data(results: Results, clips: dict[int, str]) -> dict[str, Any]:
    scene = results.run["scene"]
    inputs = zip(scene["input_names"], input_units(scene), strict=True)
    return {
        "policies": results.policies,
        "colors": [style.color(index) for index in range(len(results.policies))],
        "inks": _OBSTACLE_COLORS,
        "lidar": _LIDAR_COLORS if results.run["env_options"].get("sensing") == "lidar" else None,
        "tail": TAIL_SECONDS[scene["dimension"]],
        "scene": scene,
        "inputs": [f"{name.replace('_', ' ')} ({unit})" for name, unit in inputs],
        "map": scene["map_bounds"] and _data_uri("png", (results.folder / MAP_FILE).read_bytes()),
        "first": next(iter(clips), None),
        "clips": clips,
    }


def _data_uri(kind: str, picture: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"
