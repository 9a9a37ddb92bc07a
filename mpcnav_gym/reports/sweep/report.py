"""The files that present a sweep. Its page has the head, style and tables of a comparison's."""

from pathlib import Path
from typing import Any

from mpcnav_gym.evaluation.presentation import as_options
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.sweeps.grid import folder_name
from mpcnav_gym.evaluation.sweeps.results import SweepResults
from mpcnav_gym.reports.descriptions import describe_policy
from mpcnav_gym.reports.report import asset, write_page
from mpcnav_gym.reports.sweep.figures import MEASURES, panels, sweep_figure


def write_sweep_report(sweep: SweepResults, folder: Path) -> Path:
    """Write a sweep's report, and that of each of its comparisons into a folder beside it."""
    figures, captions = {}, {}
    for option, fixed in panels(sweep):
        for measure in MEASURES:
            name = folder_name(f"{measure}-{option}", fixed)
            figures[name] = sweep_figure(sweep, measure, option, **fixed)
            captions[name] = f"{measure.capitalize()} against {option} {as_options(fixed)}".strip()
    comparisons = sweep.comparisons()
    for results in comparisons.values():
        results.write_report(folder / results.folder.name)
    return write_page(
        folder,
        sweep,
        figures,
        asset("sweep/body.html"),
        asset("sweep/sweep.css"),
        explanations=_explanations(sweep, comparisons),
        captions=captions,
        comparisons=comparisons,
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
