"""Seeded records of several hours, with gaps and with an SNR, a range and a rate that change."""

import numpy as np
from scipy import ndimage

import lidarcore as lc

START = np.datetime64("2024-03-01T21:07:13", "ns")
PULSE = lc.Pulsed(200e-9, 30.0)
GATES = 24
_DBS = np.array([[0, 62], [90, 62], [180, 62], [270, 62], [0, 90.0]])
_SIX_BEAM = np.array([*([72 * beam, 45] for beam in range(5)), [0, 90.0]])


def _angles(kind, ray, step, random):
    if kind == "stare":
        return np.full(ray.size, 40.0), np.full(ray.size, 10.0)
    if kind in ("dbs", "six_beam"):
        beams = _DBS if kind == "dbs" else _SIX_BEAM
        azimuth, elevation = beams[ray % len(beams)].T
    else:  # a PPI turns at one speed, whatever the rate
        azimuth, elevation = ray * (30.0 if kind == "vad" else step) % 360, 70.0 if kind == "vad" else 20.0
    jitter = np.round(random.normal(random.normal(0, 0.01), 0.01, (2, ray.size)), 3)
    return (azimuth + jitter[0]) % 360, np.minimum(elevation + jitter[1], 90)


def stretches(kind, seed, count=7):
    """The rays of each file. Files end in the middle of scans and windows, and one pause lasts hours."""
    random = np.random.default_rng(seed)
    seconds, ray, pause = 0.0, int(random.integers(5)), random.integers(1, count)
    for number in range(count):
        step = float(random.choice([2, 4, 4, 8]))
        size = int(random.uniform(1500, 3300) / step)
        seconds += random.uniform(6000, 9000) if number == pause else random.choice([0, 0, 45, 700])
        kept = random.random(size) > 0.01
        kept[random.integers(size) :][: random.integers(60)] = False
        time, index = (seconds + step * np.arange(size))[kept], (ray + np.arange(size))[kept]
        seconds, ray = seconds + step * size, ray + size
        azimuth, elevation = _angles(kind, index, step, random)
        shape = time.size, GATES
        eddies = ndimage.gaussian_filter(random.normal(size=shape), (8 / step, 1.5))
        velocity = (7 * np.sin(np.radians(azimuth + 5 * number)) * np.cos(np.radians(elevation)))[:, None]
        velocity = velocity + 0.7 * eddies / eddies.std() + random.normal(0, 0.1, shape)
        snr = random.normal(0, 1, shape) - random.uniform(0.7, 1.5) * np.arange(GATES)
        velocity = np.where(snr < random.uniform(-25, -15), random.uniform(-19, 19, shape), velocity)
        velocity[random.random(shape) < 0.02] = np.nan
        velocity[:, random.integers(12, GATES + 1) :] = np.nan
        yield lc.make_rays(
            velocity.astype(np.float32),
            time=START + np.rint(1000 * time).astype("timedelta64[ms]"),
            range=100 + 30.0 * np.arange(GATES),
            azimuth=azimuth,
            elevation=elevation,
            snr=snr,
            weighting=PULSE,
            scan_type=kind,
            accumulation_time=step / 2,
        )


def write(folder, records):
    folder.mkdir(exist_ok=True)
    paths = []
    for rays in records:
        paths.append(folder / f"{rays.scan_type}_{len(list(folder.iterdir()))}.nc")
        lc.io.write_netcdf(rays, paths[-1])
    return paths
