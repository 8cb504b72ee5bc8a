"""Tells from the noise whether gates overlap, whatever the file says.

If gates of n samples are one sample apart, neighbours share their noise. The squared difference in intensity
between two gates then grows in proportion to their lag up to n gates, and is constant beyond. Separate gates
show no such growth, and that of a real structure in the air does not stop at n.
"""

import numpy as np

from ._pieces import RayPiece

SUSPECT = "suspected_gate_spacing"
_MOST_RAYS = 8
_FEWEST_SAMPLES = 400


def check_overlap(piece: RayPiece, samples_per_gate: float) -> None:
    """If the noise shows that the gates overlap, records their likely spacing in the attribute `SUSPECT`."""
    length, intensity = piece.attrs.get("gate_length"), piece.fields.get("intensity")
    if not length or intensity is None or not 4 <= samples_per_gate <= 1000 or piece.levels.ndim != 1:
        return
    n = int(samples_per_gate)
    far = intensity[:_MOST_RAYS, intensity.shape[1] // 2 :]
    if far[:, 2 * n :].size < _FEWEST_SAMPLES or not np.isfinite(far).all():
        return
    if piece.levels[1] - piece.levels[0] < 0.75 * length:
        return
    near, gate, twice = (float(np.median(np.abs(far[:, k:] - far[:, :-k]))) ** 2 for k in (1, n, 2 * n))
    if gate > 0.6 * n * near > 0 and twice < 1.4 * gate:
        piece.attrs[SUSPECT] = length / n


def overlap_remarks(pieces: list[RayPiece]) -> list[str]:
    suspects = [
        piece for piece in pieces if SUSPECT in piece.attrs and piece.levels.ndim == 1 < piece.levels.size
    ]
    if not suspects:
        return []
    first, others = suspects[0], len({piece.source for piece in suspects}) - 1
    spacing, stated = first.attrs[SUSPECT], first.levels[1] - first.levels[0]
    files = f"{first.source} and {others} more" if others else first.source
    return [
        f"{files}: the ranges step by {stated:g} m, but the noise shows gates that overlap, "
        f"{spacing:g} m apart; the file's ranges are kept, and gate_spacing={spacing:g} "
        f"(--gate-spacing {spacing:g}) replaces them"
    ]
