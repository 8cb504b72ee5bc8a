import functools

import numpy as np
import pytest
from scipy import ndimage

from lidarcore.structures import clusters
from tests.structures.planes import plane_of, smooth_noise


@pytest.fixture(scope="module")
def plane():
    """Streaks with small eddies on them. As in a lidar's plane, a corner and 1 % of the cells are missing."""
    shape = (32, 512, 512)
    wind = (8 + smooth_noise(shape, (0, 2, 8)) + 0.3 * smooth_noise(shape, (0, 1, 1))).astype(np.float32)
    wind[:, np.hypot(*np.ogrid[:512, :512]) > 600] = np.nan
    wind[np.random.default_rng(1).random(shape) < 0.01] = np.nan
    return plane_of(wind)


def test_against_scipy(race, plane):
    """SciPy is given the masks and finds only boxes. Our time includes the thresholds and all measures."""
    found = clusters(plane, "u", angle=0)
    masks = plane.u.values < found.cluster_threshold.values[:, None, None]

    def scipy():
        labels = np.empty(masks.shape, np.int32)
        for mask, label in zip(masks, labels, strict=True):
            ndimage.find_objects(label, ndimage.label(mask, output=label))
        return labels

    exact = scipy()
    ours, _ = race(
        "Clusters with their measures",
        lambda: clusters(plane, "u", angle=0, threads=1).label.values,
        {"ndimage.label, find_objects": scipy},
        target=2,
        error=lambda labels: np.mean(labels != exact),
    )
    assert ours == 0


def test_on_two_threads(two_threads, plane):
    two_threads("Clusters", functools.partial(clusters, plane, "u", angle=0), turns=20)
