"""Imports run downhill, by the table in docs/contributing.md, and never in a circle."""

import ast
import graphlib
import re
from importlib.util import resolve_name
from pathlib import Path

import paco_ooc

PACKAGE = Path(paco_ooc.__file__).parent
TABLE = (Path(__file__).parents[2] / "docs/contributing.md").read_text().partition("| modules | job |")[2]
ROWS = [re.findall(r"`(\w+)/?`", line.split("|")[1]) for line in TABLE.partition("\n\n")[0].splitlines()[2:]]
MODULES = {
    ".".join(("paco_ooc", *path.relative_to(PACKAGE).with_suffix("").parts)).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path.parent != PACKAGE or not path.stem.startswith("__")
}


def imports(module):
    package = module if MODULES[module].stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            named = (f"{base}.{alias.name}" if f"{base}.{alias.name}" in MODULES else base for alias in node.names)
            yield from (name for name in named if name in MODULES and name != module)


def test_imports_run_downhill():
    row_of = {name: number for number, row in enumerate(ROWS) for name in row}
    assert set(row_of) == {module.split(".")[1] for module in MODULES}
    for module in MODULES:
        for imported in imports(module):
            upper, lower = module.split(".")[1], imported.split(".")[1]
            assert upper == lower or row_of[upper] < row_of[lower], (module, imported)


def test_no_cycles():
    order = graphlib.TopologicalSorter({module: set(imports(module)) for module in MODULES}).static_order()
    assert set(order) == set(MODULES)
