"""Each command has a function with its options and its defaults."""

import inspect
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import lidarcore as lc
from lidarcore._base import units
from lidarcore.cli._app import app

COMMANDS = typer.main.get_command(app).commands
FUNCTIONS = [name.replace("-", "_") for name in COMMANDS if name != "demo"]
RENAMED = {"files": "paths", "column": "columns", "mast_column": "mast_columns"}
ANY_UNIT = units.Quantity(units.LENGTH | units.TIME | units.SPEED | units.FREQUENCY | units.SHARE)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_option_is_a_keyword_with_the_same_default(name):
    keywords = inspect.signature(getattr(lc.campaign, name)).parameters
    for option in COMMANDS[name.replace("_", "-")].params:
        if option.name == "example":
            continue
        default = keywords[RENAMED.get(option.name, option.name)].default
        if option.required:
            continue
        if isinstance(default, float):
            assert ANY_UNIT(option.default) == default, option.name
        elif isinstance(default, tuple):
            assert tuple(ANY_UNIT.options("", option.default)) == default, option.name
        elif isinstance(default, str):
            assert option.default.replace("-", "_") == default.replace("-", "_"), option.name
        else:
            assert option.default == default, option.name


def test_the_face_loads_on_first_use():
    code = "import sys, lidarcore as lc; lc.campaign.info(cflags=True); sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(lc.__file__).parents[1])


def test_the_functions_hide_no_package():
    assert all(inspect.isfunction(getattr(lc.campaign, name)) for name in lc.campaign.__all__)
    assert all(inspect.ismodule(getattr(lc, name)) for name in ("mast", "sodar", "structures"))
