"""The files that present a comparison of warm starts on a problem set."""

from pathlib import Path
from typing import Any

from mpcnav_gym.learning.problem_sets.figures import curves, gallery
from mpcnav_gym.reports.files import picture_uri, render, write_files
from mpcnav_gym.reports.style import pdf_bytes, svg_bytes

_BODY = """<body>
<h1>{{ results.title }}</h1>
<img style="width: 100%" src="{{ pictures.curves }}" alt="The share solved and the excess cost">
<p class="note">Bands are 95% intervals. A cost is in seconds of delay, and the thin line is the
excess up to which a problem counts as solved. The figures are PDFs in figures/.</p>
{% for table in tables %}<h2>{{ table.title }}</h2>{{ show(table) }}{% endfor %}
<h2>Gallery</h2>
<img style="width: 100%" src="{{ pictures.gallery }}" alt="Each start's guesses and where they end">
<p class="note">The commonest ways in which the starts disagree, seen from above. The arrow points
from the robot to its goal. The number is the excess cost after the last iteration.</p>
</body></html>
"""


def write_report(results: Any, folder: Path) -> Path:
    """Write `report.html`, the tables, `solves.csv` and `figures/*.pdf`; return the first."""
    tables = [table for table in results.tables() if table.rows]
    figures = {
        "curves": curves(results.trials),
        "gallery": gallery(results.problems, results.trials),
    }
    pictures = {name: picture_uri("svg+xml", svg_bytes(figure)) for name, figure in figures.items()}
    texts = {
        "tables.md": "\n\n".join(table.markdown() for table in tables) + "\n",
        "tables.tex": "\n\n".join(table.latex() for table in tables) + "\n",
        "solves.csv": results.solves.to_csv(index=False),
    }
    files = {name: text.encode(errors="replace") for name, text in texts.items()}
    files["report.html"] = render(_BODY, results=results, tables=tables, pictures=pictures)
    files |= {f"figures/{name}.pdf": pdf_bytes(figure) for name, figure in figures.items()}
    return write_files(folder, files)
