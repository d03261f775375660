from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

from navfuse_ros.geometry.earth import (
    Geodetic,
    TangentFrame,
    ecef_from_geodetic,
    geodetic_from_ecef,
)
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime

TO_ECEF = Transformer.from_crs(4979, 4978)
places = st.builds(Geodetic, st.floats(-90, 90), st.floats(-180, 180), st.floats(-500, 40_000))


@given(places)
def test_ecef_matches_proj_both_ways(place):
    expected = np.array(TO_ECEF.transform(*place))
    np.testing.assert_allclose(ecef_from_geodetic(place), expected, atol=1e-6, rtol=0)
    back = TO_ECEF.transform(*geodetic_from_ecef(expected))
    np.testing.assert_allclose(back, expected, atol=1e-6, rtol=0)


def test_tangent_frame_matches_proj_200_km_out():
    topocentric = Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 "
        "+step +proj=topocentric +ellps=WGS84 +lat_0=-33 +lon_0=179.5 +h_0=80"
    )
    frame, place = TangentFrame(Geodetic(-33, 179.5, 80)), Geodetic(-34.2, -178.9, 2500)
    expected = np.array(topocentric.transform(-178.9, -34.2, 2500))
    np.testing.assert_allclose(frame.position(place), expected, atol=1e-6, rtol=0)
    np.testing.assert_allclose(frame.geodetic(expected), place, atol=1e-6)


@pytest.mark.parametrize(
    ("week", "seconds", "utc"),
    [
        (0, 0, "1980-01-06 00:00:00"),
        (1024, 0, "1999-08-21 23:59:47"),
        (1930, 16, "2016-12-31 23:59:59"),
        (1930, 18, "2017-01-01 00:00:00"),
        (2048, 0, "2019-04-06 23:59:42"),
    ],
)
def test_gps_time_across_rollovers_and_a_leap_second(week, seconds, utc):
    unix_ns = int(datetime.fromisoformat(utc).replace(tzinfo=UTC).timestamp()) * SECOND_NS
    assert GpsTime.from_week(week, seconds * SECOND_NS).unix_ns() == unix_ns
