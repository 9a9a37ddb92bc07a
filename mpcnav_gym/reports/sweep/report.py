"""The files that present a sweep. Its page has the head, style and tables of a comparison's."""

import json
from pathlib import Path
from typing import Any

from mpcnav_gym.evaluation.presentation import as_options
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.sweeps.grid import folder_name
from mpcnav_gym.evaluation.sweeps.results import SweepResults
from mpcnav_gym.reports.descriptions import describe_policy
from mpcnav_gym.reports.files import asset, check_report_folder, picture_uri, render, write_files
from mpcnav_gym.reports.report import ERRORS_LISTED
from mpcnav_gym.reports.style import color, pdf_bytes, svg_bytes
from mpcnav_gym.reports.sweep.figures import MEASURES, panels, sweep_figure


def write_sweep_report(sweep: SweepResults, folder: Path) -> Path:
    """Write `report.html`, `tables.md`, `tables.tex` and `figures/*.pdf`; return the first.

    The report of each of its comparisons goes into a folder beside them.
    """
    check_report_folder(folder)
    files = {"tables.md": sweep.to_markdown().encode(), "tables.tex": sweep.to_latex().encode()}
    pictures = {}
    for option, fixed in panels(sweep):
        for measure in MEASURES:
            figure = sweep_figure(sweep, measure, option, **fixed)
            name = folder_name(f"{measure}-{option}", fixed)
            files[f"figures/{name}.pdf"] = pdf_bytes(figure)
            about = f"{measure.capitalize()} against {option} {as_options(fixed)}".strip()
            pictures[about] = picture_uri("svg+xml", svg_bytes(figure))
    comparisons = sweep.comparisons()
    for results in comparisons.values():
        results.write_report(folder / results.folder.name)
    files["report.html"] = _page(sweep, pictures, comparisons)
    return write_files(folder, files)


def _page(sweep: SweepResults, pictures: dict[str, str], comparisons: dict[str, Results]) -> bytes:
    episodes = sweep.episodes
    return render(
        asset("sweep/body.html"),
        results=sweep,
        style=asset("sweep/sweep.css"),
        colors=list(map(color, range(len(sweep.policies)))),
        explanations=_explanations(sweep, comparisons),
        pictures=pictures,
        tables=sweep.tables(),
        errors=list(episodes[episodes.outcome == "error"].head(ERRORS_LISTED).itertuples()),
        comparisons=comparisons,
        settings=json.dumps(sweep.run, indent=2, ensure_ascii=False),
    )


def _explanations(sweep: SweepResults, comparisons: dict[str, Results]) -> dict[str, str]:
    """Describe each policy. Only the comparisons record its class and settings."""
    built: dict[str, Any] = {
        entry["label"]: entry["settings"]
        for results in comparisons.values()
        for entry in results.run["policies"]
    }
    points = [point for point in sweep.run["points"] if point["label"] in built]
    settings = {point["policy"]: built[point["label"]] for point in points}
    return {
        entry["label"]: describe_policy(entry | {"settings": settings.get(entry["label"])})
        for entry in sweep.run["policies"]
    }
