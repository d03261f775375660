"""Orbits and atmosphere against RTKLIB's."""

from dataclasses import replace

import numpy as np
import pyrtklib5 as rtklib
import pytest

from navfuse_ros.formats.gnss.files import GnssFile
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.gnss.atmosphere import klobuchar, troposphere_slant, zenith_delay
from navfuse_ros.gnss.ephemerides import Ephemerides
from navfuse_ros.gnss.orbits import LIGHT_SPEED
from navfuse_ros.records.gnss import GlonassEphemeris, Ionosphere, KeplerEphemeris

NAGOYA = "nagoya_static/base.nav", GpsTime.from_week(2320, 116_400 * SECOND_NS)
CARDEDEU = (
    "cardedeu_car/CARD00ESP_R_20203340900_15H_MN.rnx",
    GpsTime.from_week(2134, 46_000 * SECOND_NS),
)
MODEL = Ionosphere(0, (1.9e-8, 2.2e-8, -1.2e-7, -6e-8), (1.3e5, 1.5e5, -1.3e5, -3.3e5))


def doubles(*values):
    array = rtklib.Arr1Ddouble(len(values))
    for index, value in enumerate(values):
        array[index] = value
    return array


def their_time(time, later_s=0.0):
    whole = rtklib.gpst2time(time.week, time.time_of_week_ns / SECOND_NS)
    return rtklib.timeadd(whole, later_s)


def ephemerides_in(path):
    return [r for r in GnssFile(path, "rover") if isinstance(r, KeplerEphemeris | GlonassEphemeris)]


def kept(ephemerides):
    store = Ephemerides()
    for ephemeris in ephemerides:
        store.add(ephemeris)
    return store


@pytest.mark.parametrize(("name", "time", "systems"), [(*NAGOYA, "CEGJR"), (*CARDEDEU, "CEGR")])
def test_satellites_are_where_rtklib_puts_them(data, name, time, systems):
    nav = rtklib.nav_t()
    rtklib.readrnx(str(data / "gnss" / name), 1, "", rtklib.obs_t(), nav, rtklib.sta_t())
    orbits = kept(ephemerides_in(data / "gnss" / name)).around(time)
    assert {satellite[0] for satellite in orbits.index} == set(systems)
    later, code = GpsTime(time.ns + 55 * SECOND_NS), 2.3e7
    for satellite, index in orbits.index.items():
        if not rtklib.satid2no(satellite):
            continue  # It does not know the newest of BeiDou.
        ours = orbits.ephemerides[index]
        table, count, locate = (
            (nav.geph, nav.ng, rtklib.geph2pos)
            if satellite[0] == "R"
            else (nav.eph, nav.n, rtklib.eph2pos)
        )
        theirs = next(
            e
            for e in (table[i] for i in range(count))
            if e.sat == rtklib.satid2no(satellite)
            and rtklib.timediff(e.toe, their_time(ours.orbit_time)) == 0
            and (satellite[0] == "R" or e.f0 == pytest.approx(ours.clock[0], abs=1e-14))
        )

        def state(sent_s, theirs=theirs, locate=locate):
            position, clock = doubles(0, 0, 0), doubles(0)
            locate(their_time(later, sent_s), theirs, position, clock, doubles(0))
            return np.array([position[0], position[1], position[2], LIGHT_SPEED * clock[0]])

        sent_s = -(code + state(-code / LIGHT_SPEED)[3]) / LIGHT_SPEED
        states, rates = orbits.at_transmission(np.array([index]), later, np.array([code]))
        assert np.linalg.norm(states[0] - state(sent_s)) < 0.005, satellite
        assert np.linalg.norm(rates[0] - (state(sent_s + 0.5) - state(sent_s - 0.5))) < 2e-4


def test_unhealthy_stale_and_absurd_ephemerides_give_no_orbit(data):
    name, time = NAGOYA
    good = next(e for e in ephemerides_in(data / "gnss" / name) if e.satellite == "G05")
    assert "G05" in kept([good]).around(time).index
    assert not kept([good]).around(GpsTime(time.ns + 7 * 86_400 * SECOND_NS)).index
    for change in ({"healthy": False}, {"sqrt_a": 0.0}, {"eccentricity": 2.0}, {"node": np.nan}):
        assert not kept([replace(good, **change)]).around(time).index
    assert not kept([good, replace(good, healthy=False)]).around(time).index


def test_ionosphere_agrees_with_rtklib():
    rng = np.random.default_rng(0)
    for _ in range(300):
        place = Geodetic(rng.uniform(-85, 85), rng.uniform(-180, 180), 100.0)
        time = GpsTime.from_week(2320, int(rng.integers(604_800)) * SECOND_NS)
        azimuth, elevation = rng.uniform(0, 6.28), rng.uniform(0.1, 1.57)
        where = doubles(*np.radians(place[:2]), 100.0), doubles(azimuth, elevation)
        theirs = rtklib.ionmodel(their_time(time), doubles(*MODEL.alpha, *MODEL.beta), *where)
        ours = klobuchar(MODEL, place, time, np.sin([elevation]), np.array([azimuth]))[0]
        night = klobuchar(None, place, time, np.sin([elevation]), np.array([azimuth]))[0]
        at_dusk = theirs == pytest.approx(night) and night < ours < 1.1 * night
        assert at_dusk or ours == pytest.approx(theirs, abs=1e-6)


def test_ionosphere_has_no_step_at_dusk():
    place, times = Geodetic(20, 0, 0), [GpsTime(s * SECOND_NS) for s in range(0, 86_400, 30)]
    delays = [klobuchar(MODEL, place, time, np.ones(1), np.zeros(1))[0] for time in times]
    assert np.abs(np.diff(delays)).max() < 0.02


@pytest.mark.parametrize("height_m", [0.0, 1600.0, 8000.0])
def test_troposphere_agrees_with_rtklib(height_m):
    time, place = their_time(NAGOYA[1]), doubles(0.7, 0.1, height_m)
    theirs = rtklib.tropmodel(time, place, doubles(0, np.pi / 2), 0.7)
    assert zenith_delay(np.degrees(0.7), height_m) == pytest.approx(theirs, abs=1e-3)
    for elevation in np.radians([10, 20, 45, 90]):
        niell = rtklib.tropmapf(time, place, doubles(0, elevation), doubles(0))
        assert troposphere_slant(np.sin(elevation)) == pytest.approx(niell, rel=0.007)
