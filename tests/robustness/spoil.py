"""Spoils the arguments of a call in each way that users' data differ, and flattens what comes back."""

import dataclasses
import inspect
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.text import Text

import lidarcore as lc

WORDS = r"$\nonsense{$"


@dataclasses.dataclass
class Made:
    """An argument that is made from labelled data, so that a dimension can be cut in all arguments alike."""

    data: xr.Dataset | xr.DataArray
    make: Callable


def _values(data):
    return data.values


def bare(values, *dims):
    """An argument that the function gets as a NumPy array."""
    return Made(xr.DataArray(values, dims=dims) if dims else values, _values)


@dataclasses.dataclass
class Call:
    function: Callable
    arguments: dict

    def data(self, name):
        """The labelled data in an argument."""
        found = []
        _map(self.arguments[name], lambda data: found.append(data) or data)
        return found

    @property
    def arrays(self):
        return [name for name in self.arguments if self.data(name)]

    @property
    def bare_arrays(self):
        return [name for name, value in self.arguments.items() if getattr(value, "make", None) is _values]

    @property
    def dims(self):
        """Each dimension, and whether a coordinate labels it."""
        every = [data for name in self.arguments for data in self.data(name)]
        return {dim: any(dim in other.indexes for other in every) for data in every for dim in data.dims}

    @property
    def numbers(self):
        defaults = {name: p.default for name, p in inspect.signature(self.function).parameters.items()}
        return {
            name: value for name, value in (defaults | self.arguments).items() if type(value) in (int, float)
        }

    def changed(self, change, names=None):
        names = self.arrays if names is None else names
        return self.replaced(**{name: _map(self.arguments[name], change) for name in names})

    def cut(self, dim, part):
        return self.changed(lambda data: data.isel({dim: part}, missing_dims="ignore"))

    def replaced(self, **arguments):
        return Call(self.function, self.arguments | arguments)

    def made(self):
        return {k: v.make(v.data) if isinstance(v, Made) else v for k, v in self.arguments.items()}

    def result(self):
        with warnings.catch_warnings(action="ignore", category=lc.DataWarning):
            return self.function(**self.made())

    def outcome(self):
        """The result's arrays by name, or the error of a call that was refused."""
        try:
            result = self.result()
        except lc.InputError as error:
            return error
        return dict(flatten(result))


def _map(value, change):
    if isinstance(value, Made):
        return Made(change(value.data), value.make)
    if isinstance(value, list):
        return [_map(item, change) for item in value]
    return change(value) if isinstance(value, xr.Dataset | xr.DataArray) else value


def on_values(change, *, layout=False):
    """Changes the measured values; or, for a change of `layout`, every array but the indexes."""

    def one(array):
        kinds = "fiu" if layout else "f"
        if array.dtype.kind not in kinds or not array.ndim:
            return array
        return xr.Variable(array.dims, change(array.values), array.attrs)

    def apply(data):
        coords = {k: one(v.variable) for k, v in data.coords.items() if layout and k not in data.indexes}
        if isinstance(data, xr.DataArray):
            return data.copy(data=one(data.variable).data).assign_coords(coords)
        return data.assign({k: one(v.variable) for k, v in data.items()}).assign_coords(coords)

    return apply


def strided_and_read_only(values):
    room = np.full((*values.shape[::-1], 2), 77, values.dtype)
    view = room[::-1, ..., 1].T
    view[...] = values
    view.flags.writeable = False
    return view


def big_endian(values):
    return values.astype(values.dtype.newbyteorder(">"))


def with_one(value):
    def change(values):
        values = values.copy()
        values[tuple(size // 2 for size in values.shape)] = value
        return values

    return change


def filled(value):
    return lambda values: np.full_like(values, value)


def constant(values):
    return np.full_like(values, values[tuple(size // 2 for size in values.shape)] if values.size else 0)


def with_words(data):
    """A broken formula in each attribute whose text may come from a user's file."""
    data = data.copy()
    variables = data.variables.values() if isinstance(data, xr.Dataset) else [data, *data.coords.values()]
    for variable in variables:
        variable.attrs.update(units=WORDS, long_name=WORDS)
    return data.assign_attrs(dict.fromkeys(["variable", "scan_type", "instrument_name", "source"], WORDS))


def formulas_in(figure):
    texts = [text for text in figure.findobj(Text) if "nonsense" in text.get_text()]
    return [text for text in texts if text.get_parse_math() and is_math_text(text.get_text())]


def flatten(result, name="result"):
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name="result")
    if isinstance(result, xr.Dataset):
        yield from ((f"{name}.{key}", variable.values) for key, variable in result.variables.items())
    elif isinstance(result, xr.DataTree):
        for group in result.subtree:
            yield from flatten(group.to_dataset(inherit=False), name + group.path)
    elif isinstance(result, pd.DataFrame | pd.Series):
        yield from flatten(result.to_xarray(), name)
    elif isinstance(result, list | tuple):
        for index, item in enumerate(result):
            yield from flatten(item, f"{name}[{index}]")
    elif isinstance(result, lc.Field):
        yield from flatten(result.sample([10, 225, 400], [20, 210, 300], [50, 115, 150], 15.0), name)
    elif isinstance(result, Figure):
        for index, artist in enumerate(a for axes in result.axes for a in (*axes.lines, *axes.collections)):
            values = artist.get_ydata(orig=False) if hasattr(artist, "get_ydata") else artist.get_array()
            if values is not None:
                yield f"{name}[{index}]", np.ma.filled(values.astype(float), np.nan)
    elif dataclasses.is_dataclass(result):
        for entry in dataclasses.fields(result):
            yield from flatten(getattr(result, entry.name), f"{name}.{entry.name}")
    elif isinstance(result, np.ndarray | np.generic | float | int):
        yield name, np.ma.filled(result, np.nan) if np.ma.is_masked(result) else np.asarray(result)


def differences(outcome, expected):
    """The names of the arrays that differ by more than rounding."""
    if isinstance(outcome, Exception) or isinstance(expected, Exception):
        refusals = [repr(side) for side in (outcome, expected) if isinstance(side, Exception)]
        return refusals if len(refusals) == 1 else []

    def same(a, b):
        if a is None or b is None or a.shape != b.shape:
            return False
        if a.dtype.kind not in "fc":
            return np.array_equal(a, b, equal_nan=a.dtype.kind in "mM")
        return np.allclose(a, b, rtol=1e-6, atol=1e-9, equal_nan=True)

    return [name for name in outcome | expected if not same(outcome.get(name), expected.get(name))]
