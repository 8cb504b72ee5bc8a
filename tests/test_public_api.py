"""What a release has promised stays. `python -m tests.test_public_api` adds what is new to the list."""

import ast
import dataclasses
import enum
import importlib
import inspect
import pkgutil
import re
import sys
import typing
from pathlib import Path

import pydantic
import pytest
import typer

import lidarcore as lc
from lidarcore._forms import conventions
from lidarcore.campaign._config._setup import Setup
from lidarcore.cli._app import app

ROOT = Path(__file__).parents[1]
LIST = Path(__file__).with_name("public_api.txt")
MODULES = [
    f"lidarcore.{module.name}" for module in pkgutil.iter_modules(lc.__path__) if module.name[0] != "_"
]


def signature(function):
    """Without annotations, whose spelling depends on the versions of NumPy and Python."""
    found = inspect.signature(function)
    plain = [each.replace(annotation=each.empty) for each in found.parameters.values() if each.name != "self"]
    return re.sub(r"<class '(.*?)'>", r"\1", str(inspect.Signature(plain)))


def members(name, value):
    if not inspect.isclass(value):
        yield name, signature(value) if callable(value) else "attribute"
    elif issubclass(value, enum.Enum):
        yield from ((f"{name}.{member.name}", str(member.value)) for member in value)
    elif issubclass(value, Exception):
        yield name, "derives from " + ", ".join(base.__name__ for base in value.__bases__)
    else:
        yield name, signature(value)
        fields = (
            [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        for key in sorted({*fields, *dir(value)}):
            if key[0] != "_" or key == "__call__":
                yield from members(f"{name}.{key}", None if key in fields else getattr(value, key))


def python_names():
    for module in map(importlib.import_module, ["lidarcore", *MODULES]):
        for name in module.__all__:
            value = getattr(module, name)
            is_alias = module is lc and not getattr(value, "__module__", "").startswith("lidarcore._")
            yield from members(f"{module.__name__}.{name}", None if is_alias else value)


def options():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            for spelling in (*option.opts, *option.secondary_opts):
                if spelling.startswith("-"):
                    yield f"command {name} {spelling}", "switch" if option.is_flag else "takes a value"


def configuration_keys(kind=Setup, path="", parents=()):
    for inner in typing.get_args(kind):
        yield from configuration_keys(inner, path, parents)
    if inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel) and "scans" not in parents:
        if "type" in kind.model_fields:
            path += f"{typing.get_args(kind.model_fields['type'].annotation)[0]}."
        for name, field in kind.model_fields.items():
            key = field.alias or name
            yield f"configuration {path}{key}", "key"
            yield from configuration_keys(field.annotation, f"{path}{key}.", (*parents, key))


def c_declarations():
    header = re.sub(r"/\*.*?\*/|^#.*?$", "", (ROOT / "csrc/capi/lidarcore.h").read_text(), flags=re.S | re.M)
    header = " ".join(header.split())
    for result, name, arguments in re.findall(r"(\w[\w *]*) (lidarcore_\w+)(\(.*?\));", header):
        yield f"C {name}", f"{result} {arguments}"
    for name, fields in re.findall(r"typedef struct (\w+) (\{.*?\})", header):
        yield f"C struct {name}", fields
    yield from ((f"C {name}", value) for name, value in re.findall(r"(LIDARCORE_\w+) = (\d+)", header))


def promises():
    table = conventions._variables()
    variables = {f"variable {name}": attrs.get("units", "no unit") for name, attrs in sorted(table.items())}
    return dict([*python_names(), *options(), *configuration_keys(), *c_declarations()]) | variables


def arguments(text):
    """The positional names, each name's default (None if it is required), and any * and ** arguments."""
    found = ast.parse(f"def f{text}: ...").body[0].args
    order = [each.arg for each in found.args]
    defaults = [None] * (len(order) - len(found.defaults)) + found.defaults + found.kw_defaults
    names = order + [each.arg for each in found.kwonlyargs]
    stars = {star for star in ("vararg", "kwarg") if getattr(found, star)}
    return (
        order,
        {name: value and ast.unparse(value) for name, value in zip(names, defaults, strict=True)},
        stars,
    )


def keeps(new, old):
    """Whether every call that fitted `old` means the same with `new`."""
    if new is None or not new[0] == old[0] == "(":
        return new == old
    (order, defaults, stars), (old_order, old_defaults, old_stars) = arguments(new), arguments(old)
    return (
        order[: len(old_order)] == old_order
        and stars >= old_stars
        and all(name in defaults and value in (None, defaults[name]) for name, value in old_defaults.items())
        and all(value is not None or name in old_defaults for name, value in defaults.items())
    )


def broken(now):
    listed = (line.split(": ", 1) for line in LIST.read_text("utf-8").splitlines())
    return [f"{name}: was {old}, is {now.get(name)}" for name, old in listed if not keeps(now.get(name), old)]


def test_nothing_that_was_promised_has_changed():
    assert broken(promises()) == []


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        ("(a, b=1, e=0, *, d=3, c=2)", True),
        ("(a=0, b=1, c=2)", True),
        ("(a, e=0, b=1, *, c=2)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, b=2, *, c=2)", False),
        ("(a, b, *, c=2)", False),
        ("(a, b=1, *, d=2)", False),
        ("(a, b=1, *, c=2, d)", False),
        (None, False),
    ],
)
def test_only_additions_pass(new, kept):
    assert keeps(new, "(a, b=1, *, c=2)") == kept


def test_the_reference_has_every_module():
    documented = re.findall(r"^::: (lidarcore\.\w+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    assert {*documented, "lidarcore.cli"} == set(MODULES)


if __name__ == "__main__":
    current = promises()
    if LIST.exists() and (faults := broken(current)):
        sys.exit("\n".join([*faults, f"To break these promises on purpose, take them out of {LIST.name}."]))
    # A signature that has grown gets a line of its own, so the list keeps each that was ever promised.
    lines = LIST.read_text("utf-8").splitlines() if LIST.exists() else []
    lines = list(dict.fromkeys([*lines, *(f"{name}: {value}" for name, value in current.items())]))
    places = {name: place for place, name in enumerate(current)}
    lines.sort(key=lambda line: places[line.partition(": ")[0]])
    LIST.write_text("".join(f"{line}\n" for line in lines), "utf-8")
