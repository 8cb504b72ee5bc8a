"""A small, sound file of each format, and how to read all of it."""

import contextlib
import gzip
import io
import tarfile
import zipfile
from pathlib import Path

import numpy as np

import lidarcore as lc
from lidarcore.campaign._config import load
from tests.io.les import test_les_formats as les
from tests.io.lidar.test_other_formats import GALION, ZEPHIR
from tests.io.mast.test_open_mast import CLEAN
from tests.lidar_files import hpl, rtd, velocities, windcube_scan

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
V = velocities(4, 3)
STA = "HeaderLength=2\nID System=WLS7-1\nAltitudes(m)=\t40\t60\nDate\tVhm1\tAzim1\twm1\tVhm2\tAzim2\twm2\n"
STA += "".join(f"13/03/2010 00:{minute}:00\t5.25\t90.5\t0.25\t6.5\t95.5\tNaN\n" for minute in (10, 20, 30))
TOA5 = """"TOA5","site","CR1000","1","Std.32","CPU:mast.CR1","1","ten"
"TIMESTAMP","RECORD","WS80mN","WS80mS","WS80mN"
"TS","RN","m/s","m/s","m/s"
"","","Avg","Avg","Std"
"2024-01-13 23:40:00",0,7.5,"NAN",0.5
"2024-01-13 23:50:00",1,8.5,9.25,0.25
"""
NDBC = "#YY  MM DD hh mm WDIR WSPD GST  WVHT   DPD\n#yr  mo dy hr mn degT m/s  m/s     m   sec\n"
NDBC += "".join(f"2020 01 13 0{hour} 50 27{hour}  7.5  9.1  1.25 99.00\n" for hour in range(3))
SCINTEC = "FORMAT-1\nheight # z # m # Z1 # 0 # 99999\nwind speed # speed # m/s # G1 # 0 # 99.99\n"
SCINTEC += "wind direction # dir # deg # R1 # 0 # 999.9\n"
SCINTEC += "".join(
    f"\n2023-04-13 00:{minute}:00 00:15:00\n#  z  speed    dir\n  30   3.25  120.5\n  40  99.99  999.9\n"
    for minute in (15, 30, 45)
)
METEK = "".join(
    f"SDR 2006161{hour}0000 UTC AVE 600 NOI 900 AZI 10 100 0 ZEN 20 20 0\nH      50    70   900\n"
    "VR1  0.50  0.75\nVR2 -0.25\nVR3  0.10  0.05\nER1     0    10\nV    2.25  3.50\nD   120.0 130.0\n"
    for hour in range(3)
)
BOX = {"shape": [40, 6, 5], "spacing": [2, 4, 8], "wind_speed": 10, "layout": "generator"}


def rays(path):
    return lc.open_lidar(path, "all", gate_length=30)


def profile(path):
    return lc.open_profile(path, "all")


def field(path, **options):
    opened = lc.open_field(path, **options)
    return [opened.read(name, step) for name in "uvw" for step in (0, -1)]


def run(path, **options):
    return field(path.parent, **options)


def configuration(path):
    return load(path)


def _holding(content):
    return lambda path: path.write_bytes(content.encode() if isinstance(content, str) else content)


def _fixture(name):
    return lambda path: path.write_bytes((FIXTURES / name).read_bytes())


def _zip(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("a.hpl"), hpl(V), zipfile.ZIP_DEFLATED)


def _tar(path):
    with contextlib.closing(tarfile.open(path, "w")) as archive:
        member = tarfile.TarInfo("a.hpl")
        member.size = len(hpl(V))
        archive.addfile(member, io.BytesIO(hpl(V)))


def _cfradial(version):
    return lambda path: lc.io.write_cfradial(lc.io.open_rays(FIXTURES / "rays.nc"), path, version=version)


# The name of a file: what writes it, and what reads it. Damage is done to its bytes ...
BYTES = {
    "halo.hpl": (_holding(hpl(V)), rays),
    "halo.hpl.gz": (_holding(gzip.compress(hpl(V), mtime=0)), rays),
    "halo.zip": (_zip, rays),
    "halo.tar": (_tar, rays),
    "rays.rtd": (_holding(rtd((3, 4, 0), 6)), rays),
    "winds.rtd": (_holding(rtd((3, 4, 0), 6, old=True)), profile),
    "winds.sta": (_holding(STA), profile),
    "zephir.csv": (_holding(ZEPHIR), profile),
    "galion.scn": (_holding(GALION), rays),
    "mast.csv": (_holding(CLEAN), lc.open_mast),
    "toa5.dat": (_holding(TOA5), lc.open_mast),
    "ndbc.txt": (_holding(NDBC), lc.open_mast),
    "scintec.mnd": (_holding(SCINTEC), lc.open_mast),
    "metek.sdr": (_holding(METEK), lc.open_mast),
    "setup.toml": (_fixture("setup.toml"), configuration),
    "turbsim.bts": (lambda path: les.write_bts(path, steps=4), field),
    "run.ini": (lambda path: les.write_dumps(path.parent), run),
    "grid.0000000": (lambda path: les.write_dumps(path.parent), run),
    "box_u.bin": (lambda path: les.write_box(path.parent, "box_{}.bin"), lambda path: run(path, box=BOX)),
    "classic.nc": (lambda path: les.dales().to_netcdf(path, format="NETCDF3_64BIT"), field),
}
# ... or, where the bytes are another library's to parse, to its variables and attributes.
TREES = {
    "windcube.nc": (lambda path: windcube_scan(path, "ppi", 4.0 * np.arange(4), 5, V), rays),
    "cfradial1.nc": (_cfradial(1), rays),
    "cfradial2.nc": (_cfradial(2), rays),
    "rays.nc": (_fixture("rays.nc"), rays),
    "profile.nc": (_fixture("profile.nc"), profile),
    "series.nc": (_fixture("series.nc"), lc.open_mast),
    "dales.nc": (lambda path: les.dales().to_netcdf(path), field),
    "palm.nc": (lambda path: les.palm_sections("xy", [1, 2, 3]).to_netcdf(path), field),
    "wrfout": (lambda path: les.wrf(levels=6).to_netcdf(path), field),
    "amr.nc": (
        lambda path: les.write_samplers(path, box=(np.ones(3), les.X[:3], les.Y[:3], les.Z[:3])),
        field,
    ),
}


def write(name, folder):
    """The sound file's path, and its reader."""
    make, read = (BYTES | TREES)[name]
    make(folder / name)
    return folder / name, read
