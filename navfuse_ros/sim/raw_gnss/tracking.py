"""What a receiver's channel makes of one signal."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.gnss import Flags
from navfuse_ros.sim.raw_gnss.antenna import Antenna, Sighting
from navfuse_ros.sim.raw_gnss.surroundings import Reception
from navfuse_ros.sim.raw_gnss.systems import L1_HZ, LIGHT_SPEED
from navfuse_ros.sim.sampling import gauss_markov, generator

ROW = np.dtype(
    [
        ("epoch", np.int64),
        ("satellites", "U3"),
        ("signals", "U2"),
        ("frequencies", float),
        ("pseudoranges", float),
        ("phases", float),
        ("dopplers", float),
        ("strengths", float),
        ("slips", bool),
        ("half_cycles", bool),
        ("detours", float),
        ("faults", float),
        ("cycles", float),
    ]
)

_NOMINAL_DB_HZ = 45.0
_SECOND_BAND_LOSS_DB = 3.0
_BUILT_UP_MULTIPATH = 3.0  # times that under an open sky
_TYPICAL_SLIP = 4.0  # cycles


def track(antenna: Antenna, sighting: Sighting, reception: Reception, band: int) -> NDArray[Any]:
    """Return a `ROW` for each epoch at which the satellite is tracked."""
    receiver, satellite = antenna.receiver, sighting.satellite
    signal = satellite.system.signals[band]
    wavelength, channel = LIGHT_SPEED / signal.frequency, f"{satellite.name} {signal.name}"
    rng = generator(antenna.drive, f"{antenna.role} {channel}")
    power, draws = 1.5 * rng.normal(), rng.normal(size=(len(antenna.t), 6))
    steps = antenna.step_s / receiver.multipath_time_s + antenna.strides / receiver.multipath_length
    echoes = gauss_markov(draws[:, :3], steps) * _echo_scale(sighting, reception)[:, None]
    strengths = 36 + 14 * sighting.towards[:, 2] + power + echoes[:, 2]
    strengths -= band * _SECOND_BAND_LOSS_DB + reception.losses
    weakness = 10 ** ((_NOMINAL_DB_HZ - strengths) / 20)
    code_noise, phase_noise, rate_noise = draws[:, 3:].T * weakness
    ionosphere = sighting.ionosphere * (L1_HZ / signal.frequency) ** 2
    code_bias, phase_bias = _receiver_biases(antenna, satellite.name[0], signal.name)

    way = sighting.paths + reception.detours
    code = way + antenna.code_clock + ionosphere + satellite.code_delays[band] + code_bias
    code += receiver.code_multipath * echoes[:, 0] + receiver.code_sigma * code_noise
    # An echo weaker than the signal cannot turn the phase by more than a quarter of a cycle.
    turned = wavelength / 4 * np.tanh(receiver.phase_multipath * echoes[:, 1] * 4 / wavelength)
    phase = way + antenna.phase_clock - ionosphere + turned + receiver.phase_sigma * phase_noise
    rate = sighting.path_rates + reception.detour_rates - np.gradient(ionosphere, antenna.step_s)
    rate += antenna.clock_drift + receiver.doppler_sigma * rate_noise
    cycles, slips, half_cycles = _lock(antenna, channel, reception, weakness)

    rows = np.empty(len(antenna.t), ROW)
    columns = (
        *(np.arange(len(rows)), satellite.name, signal.name, signal.frequency),
        code + reception.faults,
        phase / wavelength + cycles + phase_bias + satellite.phase_biases[band],
        *(-rate / wavelength, strengths, slips, half_cycles),
        *(reception.detours, reception.faults, cycles),
    )
    for name, column in zip(ROW.names or (), columns, strict=True):
        rows[name] = column
    return rows[reception.tracked]


def _echo_scale(sighting: Sighting, reception: Reception) -> Array:
    """Return multipath against that of an open sky at 30 degrees."""
    lowness = np.exp((math.radians(30) - sighting.elevations.clip(min=0)) / math.radians(20))
    return (0.6 + 0.4 * lowness) * np.where(reception.built_up, _BUILT_UP_MULTIPATH, 1.0)


def _receiver_biases(antenna: Antenna, system: str, signal: str) -> tuple[float, float]:
    """Return that of the code in metres, and that of the phase in cycles."""
    drive, receiver = antenna.drive, antenna.receiver
    shared = generator(drive, f"{antenna.role} bias {system}").normal() * receiver.system_bias_sigma
    rng = generator(drive, f"{antenna.role} bias {system}{signal}")
    return shared + rng.normal() * receiver.band_bias_sigma, rng.random()


def _lock(
    antenna: Antenna, channel: str, reception: Reception, weakness: Array
) -> tuple[Array, Flags, Flags]:
    """Return the cycles that the phase is off by, and the flags for slips and half cycles."""
    receiver, tracked = antenna.receiver, reception.tracked
    rng = generator(antenna.drive, f"{antenna.role} {channel} lock")
    first_count = rng.integers(-(10**6), 10**6)
    chance, notice, size, sign, doubt, half = rng.random((len(tracked), 6)).T
    regained = np.append(False, tracked[1:] & ~tracked[:-1])
    rerouted = np.append(False, np.diff(reception.wall) != 0)
    slipped = regained | rerouted | (chance < receiver.slip_rate * antenna.step_s * weakness**2)
    flagged = regained | (slipped & (notice >= receiver.unflagged_share))
    jumps = np.copysign(1 + np.floor(-_TYPICAL_SLIP * np.log1p(-size)), sign - 0.5)
    latest = np.maximum.accumulate(flagged * np.arange(len(tracked)))
    in_doubt = flagged[latest] & (doubt[latest] < receiver.half_cycle_share)
    in_doubt &= antenna.tags_s - antenna.tags_s[latest] < receiver.half_cycle_s
    cycles = first_count + np.cumsum(slipped * jumps) + 0.5 * (in_doubt & (half[latest] < 0.5))
    # A slip while nothing is reported shows in the next report.
    flagged[antenna.reported] = np.diff(np.cumsum(flagged)[antenna.reported], prepend=0) > 0
    return cycles, flagged, in_doubt
