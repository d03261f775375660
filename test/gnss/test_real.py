"""Real recordings, with the default settings."""

import numpy as np
import pytest

from navfuse_ros.bench.gnss import drift, without_doppler
from navfuse_ros.bench.gnss_evidence import spell, withheld_fractions
from navfuse_ros.bench.gnss_sets import CARDEDEU, FUJISAWA, GEONET, NAGOYA, Positions


@pytest.fixture(scope="module")
def nagoya(data):
    return NAGOYA.records(data)


@pytest.mark.parametrize(("recording", "share"), [(FUJISAWA, 0.98), (GEONET, 0.95)])
def test_nearly_every_epoch_is_fixed_and_right(data, recording, share):
    run = Positions.of(recording.solve(recording.records(data)))
    assert run.fixed.sum() >= share * recording.epochs
    assert np.linalg.norm(run.errors(recording.reference(data))[run.fixed], axis=1).max() < 0.1


def test_a_standing_antenna_is_fixed_at_once_to_millimetres(data, nagoya):
    solutions = NAGOYA.solve(nagoya)
    run = Positions.of(solutions)
    errors = run.errors(NAGOYA.reference(data))
    assert run.fixed.sum() >= 0.99 * NAGOYA.epochs
    assert (errors.std(axis=0) < [0.002, 0.002, 0.005]).all()
    assert np.abs(errors).max() < 0.02
    assert drift(solutions) < 0.002


def test_phases_alone_give_a_velocity_that_does_not_drift(nagoya):
    assert drift(NAGOYA.solve(without_doppler(spell(nagoya, 0, 60)))) < 0.002


@pytest.mark.parametrize("systems", ["G", "R", "E", "CJ"])
def test_each_system_alone_finds_the_antenna(data, nagoya, systems):
    solutions = NAGOYA.solve(spell(nagoya, 0, 5), mode="single", systems=systems)
    errors = Positions.of(solutions).errors(NAGOYA.reference(data))
    sigmas = np.sqrt(solutions[-1].position.covariance.diagonal())
    assert (np.abs(errors[-1]) < np.minimum(3.5 * sigmas, 15)).all()


def test_fixes_in_a_town_make_a_withheld_system_whole(data):
    records = spell(CARDEDEU.records(data), 960, 120)
    solutions = CARDEDEU.solve(records, systems="GRE")
    assert len(solutions) == 120
    fractions = withheld_fractions(CARDEDEU.ranges(records), solutions, "C")
    assert len(fractions) > 200
    assert np.median(np.abs(fractions)) < 0.12
