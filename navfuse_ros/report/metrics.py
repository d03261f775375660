"""The errors of a trajectory against a reference."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from navfuse_ros.errors import InputError
from navfuse_ros.formats.reference import ORIENTATION, PLACE, POSITION, SIGMA
from navfuse_ros.formats.spans import Span
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.pose import Pose
from navfuse_ros.report.frames import ecef_of, ecef_R_enu_of, rigid_fit, tangent_frame_of
from navfuse_ros.report.track import Scan, Track


@dataclass(frozen=True)
class Comparison:
    """Trajectory minus reference, at each epoch of the reference that the trajectory covers."""

    stamps_ns: NDArray[np.int64]
    alignment: Pose | None  # map_T_reference; None when compared on the Earth, with no fitting
    reference_positions: Array  # m, in `map`
    errors: Array  # m, along `map`'s axes, as are the sigmas
    sigmas: Array
    level_errors: Array  # m, two horizontal and one vertical
    attitude_errors: Array  # rad, a rotation vector in `map`; NaN where unknown
    gap_errors: list[float | None]  # m, horizontal, at the end of each gap


def compare(scan: Scan, reference: Track) -> Comparison:
    """Compare by place where both have one, and else by position after a rigid fit."""
    ours = scan.at_reference
    on_earth = ours.has(PLACE) & reference.has(PLACE)
    if on_earth.any():
        return _compare_places(scan, reference, on_earth)
    if not reference.has(POSITION).any():
        reference = _with_positions(reference)
    common = ours.has(POSITION) & reference.has(POSITION)
    if not common.any():
        raise InputError(
            f"the reference has no time in common with the trajectory: it covers "
            f"{_span(reference)}, and the trajectory {_span(scan.outline)}. Name a reference of "
            "the same run, on the same clock."
        )
    return _compare_positions(scan, reference, common)


def _compare_places(scan: Scan, reference: Track, common: NDArray[np.bool_]) -> Comparison:
    ours, theirs = scan.at_reference.values[common], reference.values[common]

    def level_errors(places: Array, true_places: Array) -> Array:
        offsets = ecef_of(places) - ecef_of(true_places)
        errors: Array = np.einsum("nij,ni->nj", ecef_R_enu_of(true_places), offsets)
        return errors

    level = level_errors(ours[:, PLACE], theirs[:, PLACE])
    ecef_R_enu = ecef_R_enu_of(theirs[:, PLACE])
    ecef_T_map = tangent_frame_of(ours[:, PLACE], ours[:, POSITION])
    map_R_ecef = (ecef_T_map.rotation if ecef_T_map else ecef_R_enu[0]).T
    errors = np.einsum("nij,nj->ni", ecef_R_enu, level) @ map_R_ecef.T
    map_R_theirs: Array | None = map_R_ecef @ ecef_R_enu
    if reference.has(POSITION).any():
        ecef_T_theirs = tangent_frame_of(theirs[:, PLACE], theirs[:, POSITION])
        map_R_theirs = map_R_ecef @ ecef_T_theirs.rotation if ecef_T_theirs else None
    gap_ends = level_errors(scan.at_gap_ends[:, PLACE], _at_gap_ends(scan, reference)[:, PLACE])
    return Comparison(
        stamps_ns=reference.stamps_ns[common],
        alignment=None,
        reference_positions=ours[:, POSITION] - errors,
        errors=errors,
        sigmas=ours[:, SIGMA],
        level_errors=level,
        attitude_errors=_attitude_errors(ours, theirs, map_R_theirs),
        gap_errors=_horizontal(gap_ends),
    )


def _compare_positions(scan: Scan, reference: Track, common: NDArray[np.bool_]) -> Comparison:
    ours, theirs = scan.at_reference.values[common], reference.values[common]
    alignment, determined = rigid_fit(ours[:, POSITION], theirs[:, POSITION])

    def in_map(values: Array) -> Array:
        positions: Array = values[:, POSITION] @ alignment.rotation.T + alignment.translation
        return positions

    errors = ours[:, POSITION] - in_map(theirs)
    gap_ends = scan.at_gap_ends[:, POSITION] - in_map(_at_gap_ends(scan, reference))
    return Comparison(
        stamps_ns=reference.stamps_ns[common],
        alignment=alignment,
        reference_positions=in_map(theirs),
        errors=errors,
        sigmas=ours[:, SIGMA],
        level_errors=errors,
        attitude_errors=_attitude_errors(ours, theirs, alignment.rotation if determined else None),
        gap_errors=_horizontal(gap_ends),
    )


def _with_positions(reference: Track) -> Track:
    """Give a reference of places alone their positions in the tangent frame at the first."""
    values, origin = reference.values.copy(), reference[reference.has(PLACE)].values[:1, PLACE]
    if len(origin):
        offsets = ecef_of(values[:, PLACE]) - ecef_of(origin)
        values[:, POSITION] = offsets @ ecef_R_enu_of(origin)[0]
    return Track(reference.stamps_ns, values)


def _at_gap_ends(scan: Scan, reference: Track) -> Array:
    # A gap with no epoch is NaN on the trajectory's side, so any row will do for it.
    return reference[np.array([epoch or 0 for epoch in scan.gap_epochs], dtype=np.intp)].values


def _horizontal(errors: Array) -> list[float | None]:
    return [float(size) if np.isfinite(size) else None for size in np.hypot(*errors.T[:2])]


def _attitude_errors(ours: Array, theirs: Array, map_R_theirs: Array | None) -> Array:
    errors = np.full((len(ours), 3), np.nan)
    known = np.isfinite(ours[:, ORIENTATION] + theirs[:, ORIENTATION]).all(axis=1)
    if map_R_theirs is not None and known.any():
        from scipy.spatial.transform import Rotation  # It is slow to import, and seldom needed.

        frames = Rotation.from_matrix(
            map_R_theirs[known] if map_R_theirs.ndim == 3 else map_R_theirs
        )
        true = frames * Rotation.from_quat(theirs[known, ORIENTATION])
        errors[known] = (Rotation.from_quat(ours[known, ORIENTATION]) * true.inv()).as_rotvec()
    return errors


def _span(track: Track) -> str:
    if not len(track):
        return "nothing"
    return str(Span(int(track.stamps_ns.min()), int(track.stamps_ns.max())))


def statistics(sizes: Array) -> dict[str, float] | None:
    """Return the RMS, median, 95th percentile and maximum of the finite values, if any."""
    sizes = np.abs(sizes[np.isfinite(sizes)])
    if not len(sizes):
        return None
    return {
        "rms": float(np.sqrt(np.mean(sizes**2))),
        "median": float(np.median(sizes)),
        "p95": float(np.percentile(sizes, 95)),
        "max": float(sizes.max()),
    }


def error_summary(comparison: Comparison) -> dict[str, Any]:
    """Return the `errors` section of summary.json."""
    level, attitude = comparison.level_errors, np.degrees(comparison.attitude_errors)
    bounded = np.isfinite(comparison.sigmas).all(axis=1)
    inside = np.abs(comparison.errors[bounded]) <= 3 * comparison.sigmas[bounded]
    alignment = None
    if fit := comparison.alignment:
        from scipy.spatial.transform import Rotation

        orientation = Rotation.from_matrix(fit.rotation).as_quat().tolist()
        alignment = {"translation_m": fit.translation.tolist(), "orientation": orientation}
    return {
        "method": "rigid" if fit else "geodetic",
        "alignment": alignment,
        "epochs": len(level),
        "horizontal_m": statistics(np.hypot(level[:, 0], level[:, 1])),
        "vertical_m": statistics(level[:, 2]),
        "position_m": statistics(np.linalg.norm(level, axis=1)),
        "attitude_deg": statistics(np.linalg.norm(attitude, axis=1)),
        "within_3_sigma": dict(zip("xyz", inside.mean(axis=0).tolist(), strict=True))
        if bounded.any()
        else None,
    }
