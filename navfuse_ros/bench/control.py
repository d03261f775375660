"""Each control law in closed loop, on the simulator's vehicles and on RotorPy's."""

import importlib.util
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from navfuse_ros.bench import control_courses as courses
from navfuse_ros.bench.control_rig import NoisyEstimate, Rig, go_to
from navfuse_ros.bench.control_speed import Recorder, percentiles, step_times
from navfuse_ros.bench.control_vehicles import STEP_S, Hummingbird, SimulatedVehicle
from navfuse_ros.bench.figure import Figure
from navfuse_ros.settings.control import LAWS, ControllerSettings
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.flight.airframe import AIRFRAMES
from navfuse_ros.sim.flight.wind import WINDS, Wind

_QUAD, _CALM, _GUSTY = AIRFRAMES["quad"], WINDS["calm"], WINDS["breeze"]
_STEADY = Wind(velocity=(4.0, 3.0, 0.0))
_HEAVY, _LIGHT = (replace(_QUAD, mass=ratio * _QUAD.mass) for ratio in (1.2, 0.8))
_STOCK_GAINS = {"PID_YAW_RATE_P": 0.25, "PID_YAW_RATE_I": 0.0} | {
    f"PID_{axis}_RATE_{term}": gain
    for axis in ("ROLL", "PITCH")
    for term, gain in zip("PID", (0.07, 0.0, 0.0), strict=True)
}
# Changes to the simulator's default scenario. The controller's settings are never changed.
CASES: dict[str, dict[str, Any]] = {
    "quadrotor": {},
    "20 % heavy, 5 m/s wind": {"vehicle": _HEAVY, "wind": _STEADY},
    "20 % light, 5 m/s wind": {"vehicle": _LIGHT, "wind": _STEADY},
    "20 % heavy, gusts": {"vehicle": _HEAVY, "wind": _GUSTY},
    "hexacopter, gusts": {"vehicle": AIRFRAMES["hexacopter"], "wind": _GUSTY},
    "sluggish": {
        "vehicle": replace(_QUAD, inertia=(0.06, 0.06, 0.1), motor_lag_s=0.08, thrust_curve=0)
    },
    "twice the thrust": {"vehicle": replace(_QUAD, max_thrust=22, thrust_curve=1)},
    "untuned rate loops": {"firmware": _STOCK_GAINS},
}
_LEG_S = 20.0  # as in Jackson (2019)
_ROTORPY_LEG_S = 6.0  # RotorPy runs little faster than real time


def settings_for(law: str) -> Settings:
    return Settings(controller=ControllerSettings(law=law))


def control() -> Iterator[Figure]:
    for law in LAWS:
        for case, scenario in CASES.items():
            rig = Rig(SimulatedVehicle(**scenario), settings_for(law))
            yield _tracking(f"{law}, {case}", rig, _LEG_S)
        rig = Rig(SimulatedVehicle(), settings_for(law), NoisyEstimate())
        yield _tracking(f"{law}, noisy estimate", rig, _LEG_S)
    for law in LAWS:
        yield from _extremes(law)
    yield from _rotorpy()


def _tracking(title: str, rig: Rig, leg_s: float) -> Figure:
    climb = courses.take_off(rig).positions
    (square, turn), (eight, _) = courses.fly_square(rig, leg_s), courses.fly_eight(rig)
    overshoot, drift = max(climb[:, 2].max() - courses.HEIGHT, 0), np.hypot(*climb[:, :2].T).max()
    value = (
        f"square {100 * square:.1f} cm and {turn:.1f} deg, eight {100 * eight:.1f} cm RMS; "
        f"take-off {100 * overshoot:.0f} cm too high, {100 * drift:.0f} cm aside"
    )
    return Figure(title, value, "simulated")


def _extremes(law: str) -> Iterator[Figure]:
    vehicle = SimulatedVehicle()
    rig = Rig(vehicle, settings_for(law))
    recorder = rig.controller.blend.laws[law] = Recorder(rig.controller.blend.laws[law])
    courses.take_off(rig)
    _, eight = courses.fly_eight(rig)
    yield Figure(f"{law}, whole controller step", percentiles(eight.step_times), "simulated")
    rig.fly(10.0, go_to((0, 0, 3 * courses.HEIGHT)))
    calm = len(recorder.problems)
    traces = [courses.upset(rig, vehicle.aircraft.plant, 8.0) for _ in range(3)]
    upright_s = max(trace.times[trace.tilts > math.radians(30)][-1] for trace in traces)
    lost = max(np.ptp(trace.positions[:, 2]) for trace in traces)
    value = f"within 30 deg of level after {upright_s:.2f} s, {lost:.1f} m lost"
    yield Figure(f"{law}, upset by 175 deg", value, "simulated")
    turned = courses.turn_240_degrees(rig)
    yield Figure(f"{law}, asked to turn 240 deg", f"turns {turned:.1f} deg", "simulated")
    limited = sum(excess > -1e-6 for excess in recorder.excesses)
    value = f"{limited} at a limit, passed by at most {max(recorder.excesses):.2g}"
    yield Figure(f"{law}, commands before clipping", value, "simulated")
    if law == "mpc":
        yield from step_times("in flight", recorder.problems[:calm])
        # Only the first second of each upset is at the limits.
        wild = [recorder.problems[calm + 800 * i :][:100] for i in range(len(traces))]
        yield from step_times("in upsets", [problem for part in wild * 5 for problem in part])


def _rotorpy() -> Iterator[Figure]:
    if importlib.util.find_spec("rotorpy") is None:
        yield Figure("RotorPy", "skipped: pip install --no-deps rotorpy", "simulated")
        return
    for case, mass_ratio, wind in (("calm", 1.0, _CALM), ("20 % heavy, 5 m/s wind", 1.2, _STEADY)):
        for law in LAWS:
            rig = Rig(Hummingbird(mass_ratio, wind), settings_for(law))
            yield _tracking(f"RotorPy, {law}, {case}", rig, _ROTORPY_LEG_S)
        yield Figure(
            f"RotorPy, its SE(3), {case}", _se3(Hummingbird(mass_ratio, wind)), "simulated"
        )


def _se3(vehicle: Hummingbird) -> str:
    """RotorPy's controller drives the rotors directly, at 400 Hz, and knows the nominal vehicle."""
    from rotorpy.controllers.quadrotor_control import SE3Control

    controller, course = SE3Control(vehicle.nominal), courses.eight()

    def step(position: Any, velocity: Any = 0.0, acceleration: Any = 0.0) -> Any:
        flat = {"x": position, "x_dot": velocity, "x_ddot": acceleration, "yaw": 0, "yaw_dot": 0}
        before = vehicle.state["x"]
        vehicle.drive(controller.update(0.0, vehicle.state, flat)["cmd_motor_speeds"])
        return before

    vehicle.state["x"] = np.array(courses.ABOVE_START)
    errors = []
    for corner in (courses.CORNERS[-1], *courses.CORNERS):
        start, goal = vehicle.state["x"], np.array([*corner, courses.HEIGHT])
        # It shapes no reference of its own, so it is led to each corner.
        for share in np.arange(0, _ROTORPY_LEG_S, STEP_S).clip(max=2) / 2:
            step(start + (goal - start) * math.sin(share * math.pi / 2) ** 2)
        errors.append(math.dist(vehicle.state["x"], goal))
    times = np.arange(0, course.lap[1], STEP_S)
    positions = [step(*(course.path(time, order) for order in range(3))) for time in times]
    eight = courses.rms(course.errors(times, np.array(positions)))
    return f"square {100 * max(errors[1:]):.1f} cm, eight {100 * eight:.1f} cm RMS"
