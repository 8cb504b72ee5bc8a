"""Splines of one time step, read and fitted only where they will be sampled."""

import dataclasses
import threading
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._core import available_threads
from .._core import fields as core
from ._advection import Advections
from ._boxes import Boxes, BoxReader, StepReader, level_runs
from ._layers import Layer, shared_layers

if TYPE_CHECKING:
    from ._field import Field

Snapshot: TypeAlias = core.Snapshot32 | core.Snapshot64
COMPONENTS = ("u", "v", "w")
_DENSE = 0.7  # the share of whole levels above which one read of them is faster than many of their parts


@dataclasses.dataclass
class Step:
    """A time step on its way to becoming splines. Its footprints start empty."""

    number: int
    reader: StepReader
    advection: dict[Layer, core.Advection]
    footprints: dict[tuple[Layer, int], core.Footprint]
    """For each shared layer and component."""
    values: dict[int, core.Patches32 | core.Patches64] = dataclasses.field(default_factory=dict)
    fill_gaps: bool = False

    def add_all(self) -> None:
        for footprint in self.footprints.values():
            footprint.add_all()


def _whole_where_dense(boxes: Boxes, shape: tuple[int, int, int]) -> Boxes:
    """Replaces the boxes in each run of levels by one, if they hold most of it."""
    extents, plane = (boxes[:, :, 1] - boxes[:, :, 0]).tolist(), shape[1] * shape[2]
    if sum(ny * nx for _, ny, nx in extents) < _DENSE * plane:
        return boxes
    sizes = np.prod(extents, axis=1)
    kept = []
    for run, within in level_runs(boxes):
        is_dense = sizes[within].sum() >= _DENSE * plane * len(run)
        whole = np.array([[[run.start, run.stop], [0, shape[1]], [0, shape[2]]]])
        kept.append(whole if is_dense else boxes[within])
    return np.concatenate(kept)


class Snapshots:
    """Makes each layer's snapshot of a step: `begin` it, add to its footprints, `read` it, and `fit` it.

    One step may be read while another is fitted.
    """

    def __init__(self, field: "Field", layers: Iterable[Layer]) -> None:
        self._field = field
        self._shared = shared_layers(layers)
        self._advections = Advections(field, list(self._shared))
        self._has_gaps = False
        self._reading = threading.Lock()  # a user's reader need not be thread-safe

    def begin(self, number: int, threads: int, advection: dict[Layer, core.Advection] | None = None) -> Step:
        """`advection` is that of an earlier `Step` with this number."""
        field, reader = self._field, StepReader(self._field, number, threads)
        footprints = {
            (layer, c): core.Footprint(field._tilings[c], layer.low, layer.high)
            for layer in dict.fromkeys(self._shared.values())
            for c in layer.components
        }
        with self._reading:
            return Step(number, reader, advection or self._advections.of(reader), footprints)

    def footprints(self, step: Step, layer: Layer) -> list[core.Footprint | None]:
        """Those of u, v and w; None for a component that the layer does not have."""
        shared = self._shared[layer]
        return [step.footprints[shared, c] if c in layer.components else None for c in range(3)]

    def read(self, step: Step) -> Step:
        field = self._field
        patches = core.Patches32 if field.dtype == np.float32 else core.Patches64
        with self._reading:
            step.fill_gaps = self._has_gaps
            for component, grid in enumerate(field.grids):
                each = [
                    own.boxes(step.fill_gaps) for (_, c), own in step.footprints.items() if c == component
                ]
                if not each:
                    continue
                boxes, values = np.concatenate(each), []
                if boxes.size:
                    if isinstance(field._read, BoxReader):
                        boxes = _whole_where_dense(boxes, grid.shape)
                    values = step.reader(component, boxes)
                step.values[component] = patches(boxes, values)
        return step

    def fit(self, step: Step, threads: int | None) -> dict[Layer, Snapshot]:
        values = [step.values[c] for _, c in step.footprints]
        fitted = core.fit(list(step.footprints.values()), values, step.fill_gaps, threads)
        if not fitted:
            # Gaps are filled from a wider margin. Later steps are likely to have gaps too.
            self._has_gaps = True
            return self.fit(self.read(step), threads)
        step.values.clear()
        step.reader.forget()
        splines = dict(zip(step.footprints, fitted, strict=True))
        return {
            layer: core.snapshot(
                wind=[splines.get((shared, c)) for c in range(3)],
                time=self._field.time[step.number],
                advection=step.advection[layer],
            )
            for layer, shared in self._shared.items()
        }

    def whole(self, number: int, threads: int | None) -> dict[Layer, Snapshot]:
        """The snapshots of whole levels."""
        step = self.begin(number, threads or available_threads())
        step.add_all()
        return self.fit(self.read(step), threads)
