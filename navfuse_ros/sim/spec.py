"""What to simulate. Times named `_s` count from the start; a sigma is for one axis."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.records.sensors import FixType
from navfuse_ros.settings.declaration import Section, setting

Triple: TypeAlias = tuple[float, float, float]
Spells: TypeAlias = tuple[tuple[float, float], ...]  # (start_s, end_s), the end excluded
Vehicle: TypeAlias = Literal["car", "multirotor", "cruise"]

ORIGIN = Geodetic(40.0, -105.25, 1600.0)
START_NS = 1_750_000_000_000_000_000
ALWAYS: Spells = ((0.0, math.inf),)
ARMS = (-100, 100)  # m
ANGLES = (-360, 360)  # deg
_RATES = (0.001, 10_000)  # Hz
_FIRST_RAW_NS = 1_230_768_000_000_000_000  # 2009, when BeiDou's time scale was running


@dataclass(frozen=True, kw_only=True)
class ImuErrors(Section):
    """White noise on a walking bias (Zhao 2014, section 2.3). The defaults are a consumer unit."""

    gyro_noise: float = setting(2e-4, "White", "rad/s/sqrt(Hz)", (0, 1))
    accel_noise: float = setting(4e-3, "White", "m/s^2/sqrt(Hz)", (0, 10))
    gyro_bias_walk: float = setting(2e-5, "A random walk", "rad/s^2/sqrt(Hz)", (0, 1))
    accel_bias_walk: float = setting(1e-3, "A random walk", "m/s^3/sqrt(Hz)", (0, 10))
    gyro_bias_sigma: float = setting(0.01, "At power-on", "rad/s", (0, 10))
    accel_bias_sigma: float = setting(0.1, "At power-on", "m/s^2", (0, 100))
    gyro_scale_sigma: float = setting(0.0, "0.01 is 1 %", "", (0, 1))
    accel_scale_sigma: float = setting(0.0, "0.01 is 1 %", "", (0, 1))
    gyro_vibration: float = setting(0.0, "RMS of engine tones, at rest too", "rad/s", (0, 10))
    accel_vibration: float = setting(0.0, "Likewise", "m/s^2", (0, 100))


PERFECT_IMU = ImuErrors(
    gyro_noise=0,
    accel_noise=0,
    gyro_bias_walk=0,
    accel_bias_walk=0,
    gyro_bias_sigma=0,
    accel_bias_sigma=0,
)


@dataclass(frozen=True, kw_only=True)
class Imu(Section):
    rate_hz: float = setting(100.0, "Of samples", "Hz", _RATES)
    position: Triple = setting((0.0, 0.0, 0.0), "In base_link", "m", ARMS, length=3)
    rpy_deg: Triple = setting((0.0, 0.0, 0.0), "About base_link's axes", "deg", ANGLES, length=3)
    errors: ImuErrors = ImuErrors()
    stamp_offset_s: float = setting(0.0, "Stamp less true time", "s", (-1e10, 1e10))
    dropouts: Spells = ()


@dataclass(frozen=True, kw_only=True)
class Gnss(Section):
    """A receiver. Its reported covariance is that of the white and wandering errors together."""

    rate_hz: float = setting(4.0, "Of fixes", "Hz", _RATES)
    sigma: float = setting(0.5, "Horizontal, white", "m", (0, 1000))
    markov_sigma: float = setting(0.0, "Horizontal, first-order Gauss-Markov", "m", (0, 1000))
    markov_time_s: float = setting(60.0, "Its correlation time", "s", (0.01, 1e6))
    vertical_factor: float = setting(2.0, "Vertical over horizontal sigma of position", "", (0, 10))
    fix: FixType = FixType.SINGLE
    velocity: bool = setting(True, "Whether it reports one")
    velocity_sigma: float = setting(0.05, "White", "m/s", (0, 100))
    velocity_latency_s: float = setting(0.0, "The velocity's age at its stamp", "s", (0, 10))
    delay_s: float = setting(0.0, "From stamp to arrival", "s", (0, 100))
    antenna: Triple = setting((0.0, 0.0, 0.0), "In base_link", "m", ARMS, length=3)
    outages: Spells = ()
    outlier_share: float = setting(0.0, "Of positions", "", (0, 1))
    outlier_size: float = setting(30.0, "In a random direction", "m", (0, 1e6))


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
class Barometer(Section):
    rate_hz: float = setting(10.0, "Of samples", "Hz", _RATES)
    sigma: float = setting(0.3, "White", "m", (0, 100))
    offset: float = setting(25.0, "From the weather and the geoid", "m", (-2000, 2000))
    drift: float = setting(0.02, "A random walk", "m/sqrt(s)", (0, 10))
    temperature_offset: float = setting(0.0, "Above the standard atmosphere", "K", (-80, 80))


@dataclass(frozen=True, kw_only=True)
class Magnetometer(Section):
    """A magnetometer in the IMU's frame."""

    rate_hz: float = setting(10.0, "Of samples", "Hz", _RATES)
    sigma: float = setting(3e-7, "White", "T", (0, 1e-3))
    disturbances: Spells = ()
    disturbance_size: float = setting(2e-5, "In a direction fixed to the Earth", "T", (0, 1e-2))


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
        sensors = (raw, raw.base if raw else None, self.wheels)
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
