"""The manual's results tables. Each module beside this one defines some; see CONTRIBUTING.md."""

from benchmarks.marks import markdown_table
from results.engine.catalogue import paper_table, table
from results.engine.common import COLUMNS, MAIN, Row, success_grid, success_table
from results.engine.run import Run
from results.engine.writing import compare_command, paired, shell, success, typed

__all__ = [
    "COLUMNS",
    "MAIN",
    "Row",
    "Run",
    "compare_command",
    "markdown_table",
    "paired",
    "paper_table",
    "shell",
    "success",
    "success_grid",
    "success_table",
    "table",
    "typed",
]
