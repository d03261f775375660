"""A multirotor's equations of motion, in `map` on the rotating Earth."""

import math
from typing import Any

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.sim.flight import contact
from navfuse_ros.sim.flight.vectors import (
    add,
    cross,
    dot,
    quaternion,
    store,
    triple,
    turned,
    unturned,
)
from navfuse_ros.sim.spec import Triple

AIR_DENSITY = 1.225  # kg/m^3
RATED_CELL_VOLTS = 3.8
MOST_ROTORS = 8

# Where each part of the state begins. The rate is against inertial space, in base_link, and the
# rotors' speeds are shares of that which gives `max_thrust`.
POSITION, VELOCITY, ORIENTATION, RATE, CHARGE, ROTORS = 0, 3, 6, 10, 13, 14
STATE_SIZE = ROTORS + MOST_ROTORS
# Likewise for what is felt on board, in base_link.
SPECIFIC_FORCE, ANGULAR_ACCELERATION, VOLTAGE, CURRENT, GROUND_FORCE = 0, 3, 6, 7, 8
FELT_SIZE = 9

AIRFRAME_FIELDS = (
    "mass",
    "inertia",
    "rotors",
    "max_thrust",
    "thrust_curve",
    "torque_ratio",
    "motor_lag_s",
    "rotor_drag",
    "inflow_drag",
    "drag_area",
)
PACK_FIELDS = ("cells", "capacity", "resistance", "electronics")

# One record holds all that the kernel needs, since each argument costs as much as the arithmetic.
MODEL = np.dtype(
    [
        *((name, float, (3,) * (name in ("inertia", "drag_area"))) for name in AIRFRAME_FIELDS),
        *((name, float) for name in PACK_FIELDS),
        ("full_power", float),  # W, of one motor
        ("longest_step_s", float),
        ("hubs", float, (MOST_ROTORS, 3)),
        ("strengths", float, MOST_ROTORS),  # 1 for a sound rotor
        ("outputs", float, MOST_ROTORS),
        ("spin", float, 3),  # rad/s, the Earth's
        ("gravity", float, 3),  # m/s^2; with the gradient, exact near the vehicle
        ("gravity_gradient", float, (3, 3)),
        ("gear", contact.GEAR),
        ("stages", float, (5, STATE_SIZE)),
    ]
)


@compilable
def battery_supply(model: Any, charge: float, motor_watts: float) -> tuple[float, float]:
    """Return the voltage and the current."""
    knee = 0.68 * math.exp(min(-charge / 0.04, 2.0))
    open_volts = model["cells"] * max(3.68 + 0.12 * charge + 0.4 * charge**3 - knee, 0.1)
    watts = motor_watts + model["electronics"]
    # Past its greatest power a battery gives half its open voltage.
    volts = (open_volts + math.sqrt(max(open_volts**2 - 4 * model["resistance"] * watts, 0.0))) / 2
    return volts, watts / volts


@compilable
def _drive_rotors(model: Any, state: Array, rates: Array, felt: Array) -> None:
    load = 0.0
    for i in range(int(model["rotors"])):
        load += model["strengths"][i] * state[ROTORS + i] ** 3
    volts, amperes = battery_supply(model, state[CHARGE], load * model["full_power"])
    felt[VOLTAGE], felt[CURRENT] = volts, amperes
    rates[CHARGE] = -amperes / (3600 * model["capacity"])
    curve = model["thrust_curve"]
    for i in range(int(model["rotors"])):
        drive = model["outputs"][i] * volts / (model["cells"] * RATED_CELL_VOLTS)
        steady = math.sqrt(drive * (1 - curve + curve * drive))
        rates[ROTORS + i] = (steady - state[ROTORS + i]) / model["motor_lag_s"]


@compilable
def _air_loads(model: Any, state: Array, airspeed: Triple, rate: Triple) -> tuple[Triple, Triple]:
    """Return the force and the torque of rotors and body. All is in base_link."""
    area, pressure = model["drag_area"], -AIR_DENSITY / 2 * math.sqrt(dot(airspeed, airspeed))
    facing = area[0] * airspeed[0], area[1] * airspeed[1], area[2] * airspeed[2]
    torque = (0.0, 0.0, 0.0)
    force = add(torque, facing, pressure)
    for i in range(int(model["rotors"])):
        hub, speed = triple(model["hubs"][i], 0), state[ROTORS + i]
        bite = model["strengths"][i] * speed
        u, v, w = add(airspeed, cross(rate, hub), 1.0)
        thrust, edgewise = model["max_thrust"] * bite * speed, model["rotor_drag"] * bite
        push = -edgewise * u, -edgewise * v, thrust - model["inflow_drag"] * bite * w
        reaction = model["torque_ratio"] * (thrust if i % 2 else -thrust)
        force = add(force, push, 1.0)
        torque = add(add(torque, cross(hub, push), 1.0), (0.0, 0.0, 1.0), reaction)
    return force, torque


@compilable
def _differentiate(model: Any, state: Array, air: Array, rates: Array, felt: Array) -> None:
    position, velocity = triple(state, POSITION), triple(state, VELOCITY)
    q, inertial_rate = quaternion(state, ORIENTATION), triple(state, RATE)
    spin = triple(model["spin"], 0)
    rate = add(inertial_rate, unturned(q, spin), -1.0)
    _drive_rotors(model, state, rates, felt)
    force, torque = _air_loads(model, state, unturned(q, add(velocity, triple(air, 0), -1.0)), rate)
    support, righting = contact.loads(model["gear"], position, velocity, q, rate)
    force = add(force, unturned(q, add(support, triple(air, 3), 1.0)), 1.0)
    specific_force = add((0.0, 0.0, 0.0), force, 1 / model["mass"])
    acceleration = add(turned(q, specific_force), cross(spin, velocity), -2.0)
    inertia = model["inertia"]
    momentum = inertia[0] * state[RATE], inertia[1] * state[RATE + 1], inertia[2] * state[RATE + 2]
    torque = add(add(torque, righting, 1.0), cross(inertial_rate, momentum), -1.0)
    axis = q[0], q[1], q[2]
    turn = add(cross(axis, rate), rate, q[3])
    for i in range(3):
        gravity = model["gravity"][i] + dot(triple(model["gravity_gradient"][i], 0), position)
        rates[POSITION + i], rates[VELOCITY + i] = velocity[i], acceleration[i] + gravity
        rates[ORIENTATION + i] = turn[i] / 2
        rates[RATE + i] = felt[ANGULAR_ACCELERATION + i] = torque[i] / inertia[i]
    rates[ORIENTATION + 3] = -dot(axis, rate) / 2
    store(felt, SPECIFIC_FORCE, specific_force)
    felt[GROUND_FORCE] = support[2]


@compilable
def _runge_kutta(model: Any, state: Array, air: Array, dt: float, felt: Array) -> None:
    k, trial = model["stages"], model["stages"][4]
    for stage in range(4):
        lead = (0.0, dt / 2, dt / 2, dt)[stage]
        for i in range(STATE_SIZE):
            trial[i] = state[i] + lead * k[max(stage - 1, 0), i]
        _differentiate(model, trial, air, k[stage], felt)
    for i in range(STATE_SIZE):
        state[i] += dt / 6 * (k[0, i] + 2 * (k[1, i] + k[2, i]) + k[3, i])
    x, y, z, w = quaternion(state, ORIENTATION)
    for i in range(4):
        state[ORIENTATION + i] /= math.sqrt(x * x + y * y + z * z + w * w)


@compiled
def advance(models: Any, state: Array, air: Array, duration_s: float, felt: Array) -> None:
    """Move the state on in place, with outputs and air held, and say what is felt at the end."""
    model = models[0]
    for i in range(MOST_ROTORS):  # A speed controller that is sent NaN stops.
        model["outputs"][i] = min(model["outputs"][i], 1.0) if model["outputs"][i] > 0 else 0.0
    count = math.ceil(duration_s / model["longest_step_s"] - 1e-6)
    for _ in range(count):
        _runge_kutta(model, state, air, duration_s / count, felt)
        position, velocity = triple(state, POSITION), triple(state, VELOCITY)
        contact.settle(model["gear"], position, velocity, quaternion(state, ORIENTATION))
    _differentiate(model, state, air, model["stages"][0], felt)
