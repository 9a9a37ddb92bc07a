"""The tables that the modules of `results/` define."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.evaluation.tables import Table
from results.engine.run import Run
from results.engine.writing import shell

Maker = Callable[[Run], str | Iterable[str | Table] | None]
_HERE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Definition:
    """A table and the file that defines it. The other attributes are as for `table`."""

    name: str
    make: Maker
    file: Path
    minutes: float
    unchecked: str

    def markdown(self, run: Run) -> str:
        """Do the work, and return the block."""
        made = self.make(run) or ()
        parts = [made] if isinstance(made, str) else list(made)
        if run.errors:
            parts.append(f"{run.errors} of these episodes ended in an error, which is a failure.")
        return "\n\n".join(p.markdown() if isinstance(p, Table) else p for p in parts if p)


DEFINED: dict[str, Definition] = {}


def table(name: str, minutes: float, unchecked: str = "") -> Callable[[Maker], Maker]:
    """Decorate a function of a `Run` that returns or yields Markdown and the package's `Table`s.

    Args:
        minutes: The CPU time that the table takes alone.
        unchecked: What its figures depend on that `--check` does not replay.
    """
    frames = (Path(frame.filename).resolve() for frame in inspect.stack(context=0))
    file = next(path for path in frames if path.parent != _HERE)

    def define(make: Maker) -> Maker:
        if name in DEFINED:
            raise InputError(f"the table {name} is defined twice, in {DEFINED[name].file.name} too")
        DEFINED[name] = Definition(name, make, file, minutes, unchecked)
        return make

    return define


def paper_table(
    name: str, paper: str, experiment: str, minutes: float, only: Sequence[int] = ()
) -> None:
    """Define a table as what `mpcnav reproduce` prints, or `only` some of that, by position."""

    @table(name, minutes)
    def _(run: Run) -> Iterator[str | Table]:
        yield shell(f"mpcnav reproduce {paper} --only {experiment}")
        tables = list(run.study().reproduce(paper, [experiment]))
        yield from [tables[place] for place in only] or tables


def definitions(names: Sequence[str] = ()) -> list[Definition]:
    """Return all tables, or some. `NAME.py` stands for those of a module."""
    # Users' results lie in this folder too, each in a folder of its own.
    for file in sorted(_HERE.parent.glob("[!_]*.py")):
        import_module(f"results.{file.stem}")
    groups = {name: [one] for name, one in DEFINED.items()}
    for one in DEFINED.values():
        groups.setdefault(one.file.name, []).append(one)
    for name in set(names) - set(groups):
        raise unknown_name("table", name, groups)
    return list(dict.fromkeys(one for name in names or DEFINED for one in groups[name]))
