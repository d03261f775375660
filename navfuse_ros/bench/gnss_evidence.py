"""Signs that the fixes of a drive with no reference are right, and what they say of other modes."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from navfuse_ros.bench.figure import Figure
from navfuse_ros.bench.fixes import OUTSIDE
from navfuse_ros.bench.gnss_sets import DataSet, Positions
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import ecef_from_geodetic
from navfuse_ros.records.gnss import (
    GnssSolution,
    Observations,
    Ranges,
    RawGnssRecord,
    RoverObservations,
)
from navfuse_ros.records.sensors import FixType

_SPELL = 120  # epochs


def evidence(recording: DataSet, records: list[RawGnssRecord]) -> Iterator[Figure]:
    def figure(what: str, value: str) -> Figure:
        return Figure(f"{recording.name}: {what}", value, "real")

    ranges = recording.ranges(records)
    whole = Positions.of([r.solution for r in ranges if r.solution])
    others = recording.solve(records, systems="GRE")
    fractions = np.abs(withheld_fractions(ranges, others, "C"))
    value = f"median {np.median(fractions):.2f} cycles of {len(fractions)}; chance gives 0.25"
    yield figure("BeiDou double differences from whole, at fixes made without BeiDou", value)
    yield figure("those fixes against the full run's", _agreement(Positions.of(others), whole))
    starts = range(_SPELL // 2, recording.epochs, _SPELL)
    spells = [s for start in starts for s in recording.solve(spell(records, start, _SPELL))]
    yield figure(
        f"fixes of {len(starts)} fresh starts, likewise", _agreement(Positions.of(spells), whole)
    )
    for name, changes in (("RTK", {}), ("single", {"mode": "single"})):
        solutions = recording.solve(map(first_band, records), **changes)
        yield figure(f"{name} on one band, against the fixes", _honesty(solutions, whole))


def spell(records: list[RawGnssRecord], first: int, count: int) -> list[RawGnssRecord]:
    """Return what a receiver that is on for only these rover epochs would be given."""
    rovers = [i for i, record in enumerate(records) if isinstance(record, RoverObservations)]
    chosen = rovers[first : first + count]
    before = [r for r in records[: chosen[0]] if not isinstance(r, RoverObservations)]
    return before + records[chosen[0] : chosen[-1] + 1]


def first_band(record: RawGnssRecord) -> RawGnssRecord:
    if not isinstance(record, Observations):
        return record
    rows = record.frequencies > 1.5e9
    return replace(
        record, **{f.name: getattr(record, f.name)[rows] for f in fields(Observations)[2:]}
    )


def withheld_fractions(ranges: list[Ranges], solutions: list[GnssSolution], system: str) -> Array:
    """Return how far a system's double differences are from whole cycles, at fixed positions."""
    fixes = {
        round(s.stamp_ns, -8): s.position for s in solutions if s.position.fix == FixType.FIXED
    }
    fractions = []
    for r in ranges:
        if fix := fixes.get(round(r.stamp_ns, -8)):
            distances = np.linalg.norm(r.positions - ecef_from_geodetic(fix.place), axis=1)
            cycles = (r.phases - distances) / r.wavelengths
            for group in {g for g in r.groups[r.fixable].tolist() if g[0] == system}:
                rows = np.flatnonzero((r.groups == group) & r.fixable)
                reference, *rest = cycles[rows[np.argsort(r.phase_sigmas[rows])]]
                fractions += [(other - reference + 0.5) % 1 - 0.5 for other in rest]
    return np.array(fractions)


def _agreement(run: Positions, reference: Positions) -> str:
    sizes = np.linalg.norm(run.errors(reference)[run.fixed], axis=1)
    sizes = 100 * sizes[np.isfinite(sizes)]
    median, most, worst = np.percentile(sizes, [50, 95, 100])
    return f"median {median:.1f} cm, 95 % {most:.1f} cm, worst {worst:.0f} cm, of {len(sizes)}"


def _honesty(solutions: list[GnssSolution], reference: Positions) -> str:
    errors = Positions.of(solutions).errors(reference)
    known = np.isfinite(errors[:, 0])
    errors, covariances = errors[known], np.array([s.position.covariance for s in solutions])[known]
    squares = np.sum(errors * np.linalg.solve(covariances, errors[..., None])[..., 0], axis=1)
    median, most = np.percentile(np.hypot(errors[:, 0], errors[:, 1]), [50, 95])
    outside = np.mean(squares > OUTSIDE)
    return f"horizontal median {median:.2f} m, 95 % {most:.2f} m; {outside:.1%} outside 3 sigma"
