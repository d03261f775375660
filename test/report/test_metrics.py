from dataclasses import replace

import numpy as np
import pytest
from pyproj import Geod
from scipy.spatial.transform import Rotation

from navfuse_ros.errors import InputError
from navfuse_ros.formats.reference import POSITION, Reference
from navfuse_ros.geometry.earth import Geodetic, TangentFrame
from navfuse_ros.report.metrics import compare, error_summary
from navfuse_ros.report.track import Scan, Track

ORIGIN = Geodetic(48.0, 179.9995, 500.0)  # the circle crosses the date line
START_NS = 1_750_000_000_000_000_001


def stamps(seconds):
    return START_NS + np.rint(np.asarray(seconds) * 1e9).astype(np.int64)


def circle(seconds, offsets=0.0, origin=ORIGIN, yaw_error=0.0):
    """A climbing circle at 10 m/s around ORIGIN, given in the tangent frame at `origin`."""
    angle = seconds / 10
    positions = np.column_stack([100 * np.cos(angle), 100 * np.sin(angle), angle]) + offsets
    home, frame = TangentFrame(ORIGIN), TangentFrame(origin)
    places = [home.geodetic(position) for position in positions]
    turn = Rotation.from_matrix(frame.map_R_enu(ORIGIN))
    yaw = Rotation.from_rotvec(np.outer(angle + yaw_error, [0, 0, 1]))
    return Reference(
        stamps(seconds),
        places=np.array(places),
        positions=np.array([frame.position(place) for place in places]),
        orientations=(turn * yaw).as_quat(canonical=True),
        velocities=np.column_stack([-10 * np.sin(angle), 10 * np.cos(angle), 0 * angle]),
        sigmas=np.ones((len(seconds), 3)),
    )


def chunks(rows, size):
    arrays = {name: value for name, value in vars(rows).items() if isinstance(value, np.ndarray)}
    for first in range(0, len(rows.stamps_ns), size):
        yield Reference(**{name: value[first : first + size] for name, value in arrays.items()})


def compared(ours, theirs, gaps=(), size=701):
    reference = Track.of(theirs)
    return compare(Scan(chunks(ours, size), reference, gaps), reference)


DENSE, SPARSE = np.arange(0, 40, 0.02), np.arange(0.013, 45, 0.25)


@pytest.mark.parametrize("size", [7, 701, 10_000])
def test_statistics_match_geodesic_distances_however_the_rows_are_chunked(size):
    def drift(seconds):
        return np.outer(seconds, [0.1, -0.05, 0.02])

    summary = error_summary(compared(circle(DENSE, drift(DENSE)), circle(SPARSE), size=size))

    covered = SPARSE[SPARSE < 40]
    ours, theirs = circle(covered, drift(covered)).places, circle(covered).places
    distances = Geod(ellps="WGS84").inv(ours[:, 1], ours[:, 0], theirs[:, 1], theirs[:, 0])[2]
    expected = [
        np.sqrt(np.mean(distances**2)),
        np.median(distances),
        np.percentile(distances, 95),
        distances.max(),
    ]
    assert (summary["method"], summary["epochs"]) == ("geodetic", len(covered))
    assert list(summary["horizontal_m"].values()) == pytest.approx(expected, abs=1e-3)
    assert summary["vertical_m"]["max"] == pytest.approx(0.02 * covered[-1], abs=1e-3)
    assert summary["within_3_sigma"] == pytest.approx({"x": np.mean(covered < 30), "y": 1, "z": 1})


def test_attitude_is_compared_across_different_origins():
    far = Geodetic(49.0, -179.0, 0.0)
    comparison = compared(circle(DENSE, yaw_error=0.01), circle(SPARSE, origin=far))
    np.testing.assert_allclose(comparison.attitude_errors - [0, 0, 0.01], 0, atol=1e-6)
    np.testing.assert_allclose(comparison.errors, 0, atol=1e-4)


def test_attitude_in_a_frame_of_unknown_axes_is_not_compared():
    reference = circle(SPARSE)
    reference = replace(reference, positions=reference.positions[:, [1, 0, 2]] * [1, 1, -1])
    assert error_summary(compared(circle(DENSE), reference))["attitude_deg"] is None


def test_rigid_alignment_matches_scipy_and_fits_no_scale():
    turn, reference = Rotation.from_rotvec([0.3, -0.2, 2.0]), circle(DENSE[::10])
    moved = Reference(
        reference.stamps_ns,
        positions=1.01 * turn.apply(reference.positions) + [5, 6, 7],
        orientations=(turn * Rotation.from_quat(reference.orientations)).as_quat(),
    )
    summary = error_summary(compared(circle(DENSE), moved))
    centred = [rows.positions - rows.positions.mean(axis=0) for rows in (reference, moved)]
    root_sum_of_squares = Rotation.align_vectors(*centred)[1]
    assert summary["method"] == "rigid"
    assert summary["position_m"]["rms"] == pytest.approx(root_sum_of_squares / 200**0.5)
    assert summary["position_m"]["rms"] > 0.5
    assert summary["attitude_deg"]["max"] < 1e-6


def test_a_straight_line_gives_no_attitude_error_after_alignment():
    line = replace(circle(DENSE), places=None, positions=np.outer(DENSE, [1.0, 2.0, 0.0]))
    summary = error_summary(compared(line, line))
    assert summary["position_m"]["max"] < 1e-9
    assert summary["attitude_deg"] is None


def test_a_run_without_gnss_is_aligned_to_a_reference_of_places():
    reference = Reference(stamps(SPARSE), places=circle(SPARSE).places)
    summary = error_summary(compared(replace(circle(DENSE), places=None), reference))
    assert summary["method"] == "rigid"
    assert summary["position_m"]["max"] < 1e-3


def test_holes_are_not_bridged():
    comparison = compared(circle(DENSE[(DENSE < 10) | (DENSE > 12)]), circle(SPARSE))
    expected = SPARSE[(SPARSE < 10) | ((SPARSE > 12.02) & (SPARSE < 40))]
    np.testing.assert_array_equal(comparison.stamps_ns, stamps(expected))
    np.testing.assert_allclose(comparison.errors, 0, atol=1e-4)


@pytest.mark.parametrize("end_s", [20.015, 20.2, 20.263])
def test_the_error_at_a_gaps_end_owes_nothing_to_the_fix_that_ends_it(end_s):
    blind = (DENSE >= 10) & (end_s > DENSE)
    offsets = np.outer(blind * (DENSE - 10), [0.3, 0.4, 9.0])
    gaps = [tuple(stamps([10, end_s]).tolist()), tuple(stamps([42, 44]).tolist())]
    comparison = compared(circle(DENSE, offsets), circle(SPARSE), gaps)
    assert comparison.gap_errors == [pytest.approx(0.5 * 10.013, abs=5e-3), None]


def test_a_gap_whose_end_the_reference_misses_has_no_error():
    gaps = [tuple(stamps([10, 30]).tolist())]
    assert compared(circle(DENSE), circle(SPARSE[SPARSE < 15]), gaps).gap_errors == [None]


def test_no_common_time_is_refused():
    with pytest.raises(InputError, match=r"no time in common.*same clock"):
        compared(circle(DENSE[:100]), circle(SPARSE + 100))


def test_the_outline_is_bounded_and_keeps_both_ends():
    seconds = np.arange(200_004) / 100
    positions = np.outer(seconds, [3.0, 4.0, 0.0])
    rows = Reference(stamps(seconds), positions=positions, velocities=0 * positions + [3, 4, 0])
    scan = Scan(chunks(rows, 9_999))
    assert scan.rows == 200_004
    assert 1000 < len(scan.outline) <= 3001
    assert len(set(np.diff(scan.outline.stamps_ns)[:-1])) == 1
    np.testing.assert_array_equal(scan.outline.values[[0, -1], POSITION], positions[[0, -1]])
    assert scan.distance_m == pytest.approx(5 * seconds[-1])
