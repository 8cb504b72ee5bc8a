"""Words from a user's file are never run as a spreadsheet's formula, or set as Matplotlib's."""

import csv
import re
from pathlib import Path

import xarray as xr

import lidarcore as lc
from lidarcore.campaign._outputs import write_result
from lidarcore.campaign._report import Report
from tests.robustness.spoil import WORDS, formulas_in

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1"]


def cells(path):
    with open(path, newline="") as file:
        return [cell for row in csv.reader(file) for cell in row]


def test_tables_hold_no_live_formula(tmp_path):
    variables = {
        "=name": (("=boom", "height"), [[-1.5]] * 6),
        "note": (("=boom", "height"), [[f] for f in FORMULAS]),
    }
    table = xr.Dataset(variables, {"=boom": FORMULAS, "height": [-2.0]})
    write_result(table, tmp_path / "two.csv")
    write_result(table.isel(height=0), tmp_path / "one.csv")
    Report([], {"site": table}).finish(tmp_path / "report.csv", None)
    for name in ("two.csv", "one.csv", "report_site.csv"):
        found = cells(tmp_path / name)
        assert {cell for cell in found if cell.lstrip()[:1] in tuple("=+-@")} <= {"-1.5", "-2", "-2.0"}
        assert [found.count(f"'{formula}") for formula in FORMULAS] == [2] * 6
        assert found.count("-1.5") == 6


def test_one_function_writes_all_tables():
    writers = [
        p.name
        for p in Path(lc.__path__[0]).rglob("*.py")
        if re.search(r"to_csv|csv\.\w*[wW]riter", p.read_text("utf-8"))
    ]
    assert writers == ["csv.py"]


def test_names_are_drawn_as_they_are(tmp_path):
    """The sweep of arguments tries such words in every figure."""
    values = xr.DataArray([1.0, 2, 4, 3, 7], name=WORDS)
    figure = lc.plot.scatter(values, values + 1)
    assert formulas_in(figure) == []
    lc.plot.save(figure, tmp_path / "a.svg")
    assert WORDS in (tmp_path / "a.svg").read_text("utf-8")
