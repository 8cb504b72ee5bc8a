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


def imported_names(path):
    """The line and the dotted path of each name that a file imports, also within functions."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = []
            if isinstance(node, ast.ImportFrom):
                start = importlib.util.resolve_name("." * node.level + (node.module or ""), package).split(
                    "."
                )
            yield from ((node.lineno, [*start, *alias.name.split("."), "__init__"]) for alias in node.names)


@functools.cache
def imports():
    """Each import from one part of the package into another."""
    found = []
    for path in sorted((ROOT / "lidarcore").rglob("*.py")):
        user = path.relative_to(ROOT).with_suffix("").parts[1]
        for line, (package, part, *_) in imported_names(path):
            part = lidarcore._HOMES.get(part, part).partition(".")[0]
            if package == "lidarcore" and part != user:
                found.append((user, part, f"{path.relative_to(ROOT)}:{line}"))
    return found


def test_a_package_uses_another_only_through_its_face():
    """`_base`, `_forms` and `_runs` are private as a whole, and their modules have no underscore."""
    wrong = []
    for path in sorted((ROOT / "lidarcore").rglob("*.py")):
        own = path.relative_to(ROOT).with_suffix("").parts
        for line, (package, part, *rest) in imported_names(path):
            is_private = any(name.startswith("_") and not name.endswith("__") for name in rest)
            if package == "lidarcore" and part != own[1] and is_private:
                wrong.append(f"{path.relative_to(ROOT)}:{line} imports {'.'.join([part, *rest[:-1]])}")
    assert wrong == []


def test_the_commands_leave_the_work_to_campaign():
    used = {used for user, used, _ in imports() if user == "cli"}
    assert used <= {"_version", "_base", "_runs", "campaign"}


def rank(part):
    assert part in RANKS, f"{part} has no place in LAYERS"
    return RANKS[part]


def test_imports_point_to_earlier_layers():
    wrong = [f"{place} imports {used}" for user, used, place in imports() if rank(used) >= rank(user)]
    assert wrong == []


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
