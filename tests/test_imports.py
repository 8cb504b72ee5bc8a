"""Imports point against the flow of the data, as docs/contributing.md draws it."""

import ast
import functools
import graphlib
import importlib.util
import re
from pathlib import Path

import lidarcore

ROOT = Path(__file__).parents[1]

# A part may import from the lines above its own.
LAYERS = [
    "_version _core",
    "_base",
    "instrument fields",
    "scans _forms",
    "io _runs",
    "simulation insitu quality",
    "wind turbulence mast",
    "structures planning sodar",
    "compare",
    "plot",
    "campaign",
    "__init__",
    "cli",
    "__main__",
]
RANKS = {part: rank for rank, line in enumerate(LAYERS, 1) for part in line.split()}


@functools.cache
def imports():
    """Each import from one part of the package into another, also within functions."""
    found = []
    for path in sorted((ROOT / "lidarcore").rglob("*.py")):
        names = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            start = []
            if isinstance(node, ast.ImportFrom):
                module = "." * node.level + (node.module or "")
                start = importlib.util.resolve_name(module, ".".join(names[:-1])).split(".")
            for alias in node.names:
                package, part, *_ = [*start, *alias.name.split("."), "__init__"]
                part = lidarcore._HOMES.get(part, part).partition(".")[0]
                if package == "lidarcore" and part != names[1]:
                    found.append((names[1], part, f"{path.relative_to(ROOT)}:{node.lineno}"))
    return found


def rank(part):
    assert part in RANKS or part.startswith("_"), f"{part} has no place in LAYERS"
    return RANKS.get(part, 0)


def test_imports_point_to_earlier_layers():
    wrong = [f"{place} imports {used}" for user, used, place in imports() if rank(used) >= max(rank(user), 1)]
    assert wrong == []


def test_the_shared_modules_form_no_circle():
    graph = graphlib.TopologicalSorter()
    for user, used, _ in imports():
        graph.add(user, used)
    order = list(graph.static_order())
    assert order.index("_base") < order.index("_forms") < order.index("cli")


def test_the_core_knows_no_python_and_its_folders_form_no_circle():
    graph = graphlib.TopologicalSorter()
    for path in (ROOT / "csrc").rglob("*.[ch]pp"):
        text = path.read_text("utf-8")
        assert not re.search(r"#include .*(Python\.h|pybind11|bindings/|\.\./)", text), path
        folder = path.parent.relative_to(ROOT / "csrc").as_posix()
        used = set(re.findall(r'#include "([\w/]+)/', text)) - {folder}
        assert "capi" not in used, path
        graph.add(folder, *used)
    assert next(graph.static_order()) == "base"
