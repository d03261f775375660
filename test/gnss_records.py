"""One GNSS record of each shape, and a comparison that is exact."""

import dataclasses

import numpy as np

from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.records import gnss
from navfuse_ros.records.sensors import FixType, PositionFix, VelocityFix
from navfuse_ros.sim.raw_gnss.simulation import observe_along, standing
from navfuse_ros.sim.spec import Base, Mask, RawGnss, Receiver

STAMP_NS = 1_750_000_000_123_456_789


def examples():
    rng = np.random.default_rng(0)
    blind = Mask(spells=((2, 3),), satellites=0)
    raw = RawGnss(base=Base(), receiver=Receiver(slip_rate=0.3), masks=(blind,))
    simulation = observe_along(standing(np.array([4e6, 1e6, 4.85e6])), raw, 3)
    place, covariance = Geodetic(48.1, -11.5, 512.25), rng.random((3, 3))
    fix = PositionFix(STAMP_NS, place, covariance, FixType.FLOAT, "antenna")
    velocity = VelocityFix(STAMP_NS - 500_000_000, rng.random(3), covariance.T)
    solution = gnss.GnssSolution(STAMP_NS, fix, velocity, 17, 1.5, 3.25, 0.999)
    nothing = PositionFix(STAMP_NS, Geodetic(np.nan, np.nan, np.nan), None, FixType.NONE)
    names = np.array(["G07", "E11"]), np.array(["G1", "E7"])
    columns = *rng.random((2, 2, 3)), *rng.random((7, 2)), np.array([7, 2**40])
    table = *names, *columns, np.array([True, False]), np.array([3.0, np.nan])
    orbit = GpsTime(10**18), (1e-5, 1e-12), *rng.random((3, 3))
    return [
        *(record for _, record in simulation.records()),
        gnss.GlonassEphemeris(STAMP_NS, "R07", -7, True, *orbit),
        solution,
        gnss.GnssSolution(STAMP_NS, nothing, None, 0, np.nan, 0.0, 0.0),
        gnss.Ranges(STAMP_NS, solution, True, *table, frame="antenna"),
        gnss.Ranges(STAMP_NS, None, False, *(column[:0] for column in table)),
    ]


def assert_same(found, expected):
    assert type(found) is type(expected)
    np.testing.assert_equal(dataclasses.asdict(found), dataclasses.asdict(expected))
