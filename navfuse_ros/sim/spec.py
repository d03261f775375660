"""What to simulate. Times named `_s` count from the start; a sigma is for one axis."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.records.sensors import FixType

Triple: TypeAlias = tuple[float, float, float]
Spells: TypeAlias = tuple[tuple[float, float], ...]  # (start_s, end_s), the end excluded
Vehicle: TypeAlias = Literal["car", "multirotor", "cruise"]

ORIGIN = Geodetic(40.0, -105.25, 1600.0)
START_NS = 1_750_000_000_000_000_000
ALWAYS: Spells = ((0.0, math.inf),)
_FIRST_RAW_NS = 1_230_768_000_000_000_000  # 2009, when BeiDou's time scale was running


@dataclass(frozen=True, kw_only=True)
class ImuErrors:
    """White noise on a walking bias (Zhao 2014, section 2.3). The defaults are a consumer unit."""

    gyro_noise: float = 2e-4  # rad/s/sqrt(Hz)
    accel_noise: float = 4e-3  # m/s^2/sqrt(Hz)
    gyro_bias_walk: float = 2e-5  # rad/s^2/sqrt(Hz)
    accel_bias_walk: float = 1e-3  # m/s^3/sqrt(Hz)
    gyro_bias_sigma: float = 0.01  # rad/s, at power-on
    accel_bias_sigma: float = 0.1  # m/s^2, at power-on
    gyro_scale_sigma: float = 0.0  # 0.01 is 1 %
    accel_scale_sigma: float = 0.0
    gyro_vibration: float = 0.0  # rad/s RMS of engine tones, at rest too
    accel_vibration: float = 0.0  # m/s^2 RMS


PERFECT_IMU = ImuErrors(
    gyro_noise=0,
    accel_noise=0,
    gyro_bias_walk=0,
    accel_bias_walk=0,
    gyro_bias_sigma=0,
    accel_bias_sigma=0,
)


@dataclass(frozen=True, kw_only=True)
class Imu:
    rate_hz: float = 100.0
    position: Triple = (0.0, 0.0, 0.0)  # m, in base_link
    rpy_deg: Triple = (0.0, 0.0, 0.0)  # in base_link, about fixed axes
    errors: ImuErrors = ImuErrors()
    stamp_offset_s: float = 0.0  # stamp = true time + offset
    dropouts: Spells = ()


@dataclass(frozen=True, kw_only=True)
class Gnss:
    """A receiver. Its reported covariance is that of the white and wandering errors together."""

    rate_hz: float = 4.0
    sigma: float = 0.5  # m, horizontal, white
    markov_sigma: float = 0.0  # m, horizontal, first-order Gauss-Markov
    markov_time_s: float = 60.0
    vertical_factor: float = 2.0  # vertical over horizontal sigma, of position
    fix: FixType = FixType.SINGLE
    velocity: bool = True
    velocity_sigma: float = 0.05  # m/s
    velocity_latency_s: float = 0.0  # the velocity is that of this long before its stamp
    delay_s: float = 0.0  # from stamp to arrival
    antenna: Triple = (0.0, 0.0, 0.0)  # m, in base_link
    outages: Spells = ()
    outlier_share: float = 0.0  # of positions
    outlier_size: float = 30.0  # m, in a random direction


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """How a receiver of raw observations errs. The defaults are a mass-market one on a roof."""

    code_sigma: float = 0.25  # m, white, at 45 dB-Hz
    phase_sigma: float = 0.0015  # m, likewise
    doppler_sigma: float = 0.02  # m/s, likewise
    code_multipath: float = 0.4  # m, at 30 degrees of elevation
    phase_multipath: float = 0.003  # m, likewise
    multipath_time_s: float = 60.0  # how long it lasts at rest
    multipath_length: float = 50.0  # m; how far it lasts in motion
    system_bias_sigma: float = 3.0  # m, of the code of each system
    band_bias_sigma: float = 1.0  # m, of the code of each of its bands
    clock_bias: float = 3e-4  # s, at the start
    clock_drift: float = 4e-7  # s/s, at the start
    clock_bias_walk: float = 0.1  # m/sqrt(s)
    clock_drift_walk: float = 0.1  # m/s/sqrt(s)
    clock_jumps: Literal["none", "all", "code"] = "none"  # what steps by 1 ms, to stay within 0.5
    slip_rate: float = 1e-4  # for each signal and second at 45 dB-Hz; more when weaker
    unflagged_share: float = 0.1  # of slips, except those after a gap
    half_cycle_share: float = 0.3  # of flagged slips, after which the half cycle is in doubt
    half_cycle_s: float = 3.0  # for this long


GEODETIC_RECEIVER = Receiver(
    code_sigma=0.15,
    phase_sigma=0.001,
    code_multipath=0.15,
    phase_multipath=0.0015,
    clock_bias=0.0,
    clock_drift=0.0,
    clock_bias_walk=0.01,
    clock_drift_walk=0.001,
    slip_rate=1e-5,
)


@dataclass(frozen=True, kw_only=True)
class Base:
    baseline: Triple = (2400.0, -1800.0, 20.0)  # m east, north and up of the antenna's start
    rate_hz: float = 1.0
    delay_s: float = 0.0  # from reception to arrival at the rover
    outages: Spells = ()
    receiver: Receiver = GEODETIC_RECEIVER


@dataclass(frozen=True, kw_only=True)
class Canyon:
    """Buildings on both sides of the antenna's path."""

    spells: Spells = ALWAYS
    width: float = 20.0  # m, between the fronts where they are nearest
    height: float = 25.0  # m, typical, above the antenna
    block_length: float = 40.0  # m of path beside one pair of buildings


@dataclass(frozen=True, kw_only=True)
class Fault:
    """Lasting errors in the pseudoranges of some satellites, which nothing else betrays."""

    spells: Spells = ALWAYS
    satellites: int = 3
    sizes: tuple[float, float] = (20.0, 100.0)  # m; uniform, drawn for each spell and satellite


@dataclass(frozen=True, kw_only=True)
class Mask:
    """Spells in which only the highest satellites are tracked."""

    spells: Spells
    satellites: int


@dataclass(frozen=True, kw_only=True)
class RawGnss:
    """A rover that reports code, phase and Doppler, the sky above it, and perhaps a base."""

    rate_hz: float = 1.0
    delay_s: float = 0.0  # from reception to arrival
    antenna: Triple = (0.0, 0.0, 0.0)  # m, in base_link
    systems: str = "GEC"  # GPS, Galileo, BeiDou
    bands: Literal[1, 2] = 2
    channels: int | None = None  # the most satellites tracked, from all over the sky
    cutoff_deg: float = 7.0
    receiver: Receiver = Receiver()
    base: Base | None = None
    broadcast_errors: float = 1.0  # multiplies those of the orbits, clocks and group delays
    electron_content: float = 30.0  # TECU overhead on a mid-latitude afternoon
    ionosphere_gradient: float = 1.5e-6  # RMS slope of the zenith delay on L1; 1e-6 is 1 mm/km
    troposphere: float = 1.0  # multiplies its delay
    canyon: Canyon | None = None
    faults: tuple[Fault, ...] = ()
    masks: tuple[Mask, ...] = ()
    outages: Spells = ()  # the rover reports nothing


@dataclass(frozen=True, kw_only=True)
class Barometer:
    rate_hz: float = 10.0
    sigma: float = 0.3  # m
    offset: float = 25.0  # m, from the weather and the geoid
    drift: float = 0.02  # m/sqrt(s), a random walk
    temperature_offset: float = 0.0  # K above the standard atmosphere


@dataclass(frozen=True, kw_only=True)
class Magnetometer:
    """A magnetometer in the IMU's frame."""

    rate_hz: float = 10.0
    sigma: float = 3e-7  # T
    disturbances: Spells = ()
    disturbance_size: float = 2e-5  # T, in a random direction that is fixed to the Earth


@dataclass(frozen=True, kw_only=True)
class Wheels:
    rate_hz: float = 20.0
    sigma: float = 0.03  # m/s; wheels at rest read exactly zero
    yaw_rate_sigma: float = 0.01  # rad/s
    scale_error: float = 0.0  # 0.02 reads 2 % fast


@dataclass(frozen=True, kw_only=True)
class Drive:
    """One run. A sensor of None is absent. A longer run begins as the shorter one does."""

    seed: int = 0
    duration_s: float = 60.0
    start_ns: int = START_NS
    origin: Geodetic = ORIGIN
    vehicle: Vehicle = "car"
    speed: float = 12.0  # m/s: the most for a car or multirotor, and the steady one for a cruise
    rest_s: float = 5.0  # standing at the start; 0 starts in motion
    reverse: bool = False  # a car or cruise goes backwards throughout
    heading_deg: float | None = None  # anticlockwise from east (REP 103); None is random
    publish_mounting: bool = True
    imu: Imu | None = Imu()
    gnss: Gnss | None = Gnss()
    raw_gnss: RawGnss | None = None  # takes the place of `gnss`
    barometer: Barometer | None = None
    magnetometer: Magnetometer | None = None
    wheels: Wheels | None = None

    def __post_init__(self) -> None:
        raw = self.raw_gnss
        receivers = (self.gnss, raw, raw.base if raw else None)
        sensors = (self.imu, *receivers, self.barometer, self.magnetometer, self.wheels)
        requirements = {
            "seed must not be negative": self.seed >= 0,
            "duration_s must be above 0 and at most a day": 0 < self.duration_s <= 86_400,
            "speed must be above 0 and at most 300 m/s": 0 < self.speed <= 300,
            "rest_s must not be negative": self.rest_s >= 0,
            "vehicle must be car, multirotor or cruise": self.vehicle
            in ("car", "multirotor", "cruise"),
            "origin must be within 88 degrees of the equator": abs(self.origin[0]) <= 88,
            "every rate_hz must be above 0": all(s.rate_hz > 0 for s in sensors if s),
        }
        if raw:
            requirements |= {
                "raw GNSS needs a start_ns from 2009 on": self.start_ns >= _FIRST_RAW_NS,
                "systems must be some of G, E and C": set() < set(raw.systems) <= set("GEC"),
                "bands must be 1 or 2": raw.bands in (1, 2),
                "each receiver needs at least two epochs": all(
                    r.rate_hz * self.duration_s >= 1 for r in (raw, raw.base) if r
                ),
            }
        for requirement, met in requirements.items():
            if not met:
                raise InputError(f"cannot simulate this drive: {requirement}")
