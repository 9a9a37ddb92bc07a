"""The rules between modules that import-linter cannot state."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

PACKAGE = Path(__file__).parents[1] / "mpcnav_gym"
OF_LIBRARIES = {
    "_replace",
    "_asdict",
    "_fields",
    "_name",
    "_exit",
    "_option_string_actions",
    "_last_obs",
}
"""What the standard library and stable-baselines3 offer with an underscore."""


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("mpcnav_gym", cache_dir=None)
    imports = {
        name: graph.find_modules_directly_imported_by(name) - {name} for name in graph.modules
    }
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


def private_names_from_elsewhere(source):
    """Return the private names that a module imports, or uses on an object and never defines."""
    used, defined = set(), set(OF_LIBRARIES)
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.ImportFrom(names=names):
                used |= {one.name for one in names}
            case ast.Attribute(value=ast.Name(id="self" | "cls"), ctx=ast.Store()):
                defined.add(node.attr)
            case ast.Attribute(value=value) if ast.unparse(value) not in ("self", "cls", "super()"):
                used.add(node.attr)
            case ast.FunctionDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
                defined.add(name)
    return {name for name in used - defined if name.startswith("_") and not name.startswith("__")}


def test_no_module_uses_a_private_name_of_another():
    faulty = "from a import _b\nclass C:\n  def _d(self, c): self._e = c._e = c._f = c._d()"
    assert private_names_from_elsewhere(faulty) == {"_b", "_f"}
    found = {
        str(file.relative_to(PACKAGE)): private_names_from_elsewhere(file.read_text("utf-8"))
        for file in PACKAGE.rglob("*.py")
    }
    assert {file: names for file, names in found.items() if names} == {}
