import math
from dataclasses import replace

import numpy as np
import pytest
from estimation import START_NS, distances, trial
from ranging import RTK, ranged, unfixed
from scipy.spatial.transform import Rotation

from navfuse_ros.formats.trajectory import read_reference
from navfuse_ros.offline.smoothing import smooth
from navfuse_ros.records.gnss import Ranges
from navfuse_ros.records.navigation import Localization
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Drive, Gnss


def smoothed(simulation, arrivals, path):
    """Return the share that is smoothed, and each row's time, errors and sigmas."""
    drive = simulation.drive
    settings = changed(Settings(), {"map.origin": drive.origin})
    heading = Rotation.from_quat(simulation.truth(START_NS).orientations[0]).as_euler("ZYX")[0]
    share = smooth(arrivals, settings, heading + math.radians(4), path)
    rows, sigmas = read_reference(path), np.genfromtxt(path, delimiter=",", usecols=(11, 12, 13))
    truth = simulation.truth(rows.stamps_ns)
    assert (np.diff(rows.stamps_ns) == 10**7).all()
    turns = Rotation.from_quat(rows.orientations) * Rotation.from_quat(truth.orientations).inv()
    times = (rows.stamps_ns - START_NS) * 1e-9
    return share, times, rows.positions - truth.positions, turns.magnitude(), sigmas[1:]


def test_an_outage_is_bridged_from_both_ends(tmp_path):
    drive = {"duration_s": 65, "heading_deg": 130, "gnss": Gnss(sigma=0.03, outages=((25, 55),))}
    simulation = simulate_drive(Drive(**drive))
    share, times, errors, turns, sigmas = smoothed(simulation, simulation.records(), tmp_path / "s")
    causal = distances(trial(**drive), 25, 55).max()
    assert share > 0.95
    assert np.linalg.norm(errors, axis=1).max() < causal / 5
    assert 38 < times[sigmas[:, 0].argmax()] < 42
    assert (np.abs(errors) < 3.5 * sigmas).all()
    assert np.mean((errors / sigmas) ** 2) > 0.1
    assert np.degrees(turns[times > 2].max()) < 1.0  # while standing at the start too
    assert np.abs(np.diff(errors[(times > 2) & (times < 63)], 2, axis=0)).max() < 0.003


def test_integers_found_late_fix_the_earlier_epochs_too(tmp_path):
    simulation, arrivals = ranged(RTK)

    def late(record):
        early = isinstance(record, Ranges) and record.stamp_ns < START_NS + 20 * 10**9
        return (
            replace(record, fixable=record.fixable & False, **unfixed(record)) if early else record
        )

    arrivals = [(now_ns, late(record)) for now_ns, record in arrivals]
    _, times, errors, _, sigmas = smoothed(simulation, arrivals, tmp_path / "s")
    assert np.linalg.norm(errors[times > 3], axis=1).max() < 0.08
    assert sigmas[times > 3].max() < 0.15  # the floats have a metre


@pytest.mark.parametrize("rest_s", [0, 5])
def test_a_stated_heading_needs_no_search(rest_s):
    drive = {"duration_s": 4, "heading_deg": -100, "rest_s": rest_s}
    truth = simulate_drive(Drive(**drive)).truth(START_NS + 13 * 10**8)
    heading = Rotation.from_quat(truth.orientations[0]).as_euler("ZYX", degrees=True)[0]
    run = trial(settings={"map.start_heading_deg": float(heading)}, **drive)
    assert all(r.heading_known for r in run.outputs if isinstance(r, Localization))
    assert np.degrees(np.abs(run.attitude_errors[:, 2]).max()) < 10
