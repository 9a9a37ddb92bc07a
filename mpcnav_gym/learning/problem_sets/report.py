"""The files that present a comparison of warm starts on a problem set."""

from pathlib import Path
from typing import Any

from mpcnav_gym.learning.problem_sets.figures import curves, gallery
from mpcnav_gym.reports.files import write_files
from mpcnav_gym.reports.report import write_page

_BODY = """<body>
<h1>{{ results.title }}</h1>
<img style="width: 100%" src="{{ picture('curves') }}" alt="The share solved and the excess cost">
<p class="note">Bands are 95% intervals. A cost is in seconds of delay, and the thin line is the
excess up to which a problem counts as solved. The figures are PDFs in figures/.</p>
{% for table in tables %}<h2>{{ table.title }}</h2>{{ show(table) }}{% endfor %}
<h2>Gallery</h2>
<img style="width: 100%" src="{{ picture('gallery') }}" alt="The guesses and where they end">
<p class="note">The commonest ways in which the starts disagree, seen from above. The arrow points
from the robot to its goal. The number is the excess cost after the last iteration.</p>
</body></html>
"""


def write_report(results: Any, folder: Path) -> Path:
    """Write the page, tables, figures and `solves.csv`; return the path of `report.html`."""
    trials = results.trials
    write_files(folder, {"solves.csv": results.solves.to_csv(index=False).encode(errors="replace")})
    figures = {"curves": curves(trials), "gallery": gallery(results.problems, trials)}
    return write_page(folder, results, figures, _BODY)
