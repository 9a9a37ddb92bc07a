"""The files that present a comparison: one page that works offline, tables and figures."""

import json
from pathlib import Path
from typing import Any

from mpcnav_gym.evaluation.measures import OUTCOMES
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.task_description import MAP_FILE
from mpcnav_gym.reports import figures, style
from mpcnav_gym.reports.clips import pack_clips
from mpcnav_gym.reports.descriptions import describe_inputs, describe_policy
from mpcnav_gym.reports.episode.moments import TAIL_SECONDS
from mpcnav_gym.reports.files import asset, check_report_folder, picture_uri, render, write_files
from mpcnav_gym.reports.style import svg_bytes

_GRID_WIDTH = 10
_GRID_CELLS = 20_000
ERRORS_LISTED = 20
_MARKS = dict(zip(OUTCOMES, ("", "×", "↗", "–", "!"), strict=True))
"""Outcomes differ by more than colour."""
_OBSTACLE_COLORS = {
    "still": (style.STILL, style.STILL_EDGE),
    "moving": (style.MOVING, style.MOVING_EDGE),
}
_LIDAR_COLORS = {"scan": style.SCAN, "map": style.BUILT, "track": style.TRACK}


def write_report(results: Results, folder: Path) -> Path:
    """Write `report.html`, `tables.md`, `tables.tex` and `figures/*.pdf`; return the first."""
    check_report_folder(folder)
    clips = pack_clips(results)
    charts = {
        "success": figures.success_figure(results),
        "solve_times": figures.solve_time_figure(results),
    }
    pictures = {name: picture_uri("svg+xml", svg_bytes(chart)) for name, chart in charts.items()}
    if clips:
        charts["paths"] = figures.path_figure(results, next(iter(clips)))
    files = {
        "report.html": _page(results, clips, pictures),
        "tables.md": results.to_markdown().encode(),
        "tables.tex": results.to_latex().encode(),
        **{f"figures/{name}.pdf": figures.pdf_bytes(chart) for name, chart in charts.items()},
    }
    return write_files(folder, files)


def _page(results: Results, clips: dict[int, str], pictures: dict[str, str]) -> bytes:
    scene, episodes = results.run["scene"], results.episodes
    data = {
        "policies": results.policies,
        "colors": [style.color(index) for index in range(len(results.policies))],
        "inks": _OBSTACLE_COLORS,
        "lidar": _LIDAR_COLORS if results.run["env_options"].get("sensing") == "lidar" else None,
        "tail": TAIL_SECONDS[scene["dimension"]],
        "scene": scene,
        "inputs": describe_inputs(scene),
        "map": scene["map_bounds"] and picture_uri("png", (results.folder / MAP_FILE).read_bytes()),
        "first": next(iter(clips), None),
        "clips": clips,
    }
    return render(
        results=results,
        explanations={entry["label"]: describe_policy(entry) for entry in results.run["policies"]},
        tables=results.tables(),
        pictures=pictures,
        marks=_MARKS,
        errors=list(episodes[episodes.outcome == "error"].head(ERRORS_LISTED).itertuples()),
        clips=clips,
        settings=json.dumps(results.run, indent=2, ensure_ascii=False),
        data=data,
        script=asset("page/drawing.js") + asset("page/player.js"),
        **_grid(results),
    )


def _grid(results: Results) -> dict[str, Any]:
    seeds = sorted(set(results.episodes.seed))
    shown = seeds[: _GRID_CELLS // len(results.policies)]
    rows = results.episodes[results.episodes.seed.isin(shown)]
    return {
        "blocks": [
            shown[start : start + _GRID_WIDTH] for start in range(0, len(shown), _GRID_WIDTH)
        ],
        "outcomes": {(row.policy, row.seed): row.outcome for row in rows.itertuples()},
        "seed_count": len(seeds),
        "seeds_shown": len(shown),
    }
