"""What the `mission` component says of itself."""

import math

import numpy as np

from navfuse_ros.guidance.captain import Captain
from navfuse_ros.guidance.situation import Situation
from navfuse_ros.records.mission import MissionStatus, Mode, Plan, Progress
from navfuse_ros.records.navigation import Health, Level

_BATTERY_SILENCE_S = 5.0


def status_of(s: Situation, captain: Captain, plan: Plan) -> MissionStatus:
    job = captain.job
    in_plan = job.mode is Mode.MISSION and job.items is plan.items
    return MissionStatus(
        stamp_ns=s.stamp_ns,
        mode=captain.mode,
        airborne=bool(s.contact.airborne),
        failsafes=tuple(row.failsafe for row in captain.monitor.active),
        order_id=job.order_id,
        progress=job.progress,
        reason=job.reason,
        plan=plan,
        item=job.index if in_plan and job.progress is not Progress.DONE else None,
        route=np.array([leg.goal for leg in captain.task.legs]).reshape(-1, 3),
        fence=s.fence,
        fence_outline=s.zone.shape.outline,
        home=s.locator.home,
        charge=s.battery.charge,
    )


def health_of(s: Situation, captain: Captain, now_ns: int) -> list[Health]:
    job, active = captain.job, captain.monitor.active
    level, message = Level.OK, str(captain.mode)
    if job.reason:
        level, message = Level.WARN, f"{message}; the task is {job.progress}: {job.reason}"
    causes = "; ".join(f"{row.cause} (until {row.recovery})" for row in active)
    severity = Level.OK if not active else Level.ERROR if s.contact.airborne else Level.WARN
    return [
        Health("task", level, message, {}),
        Health("failsafes", severity, causes or "none", {"active": len(active)}),
        _battery_health(s, now_ns),
    ]


def _battery_health(s: Situation, now_ns: int) -> Health:
    gauge = s.battery
    if gauge.heard_ns is None or math.isnan(gauge.cell_voltage):
        return Health("battery", Level.WARN, "no voltage, so no battery failsafe", {})
    values = {"cells": gauge.cells, "cell_voltage": gauge.cell_voltage, "charge": gauge.charge}
    if (now_ns - gauge.heard_ns) * 1e-9 > _BATTERY_SILENCE_S:
        return Health("battery", Level.WARN, "the voltage has stopped; the last one stands", values)
    guess = "" if s.settings.failsafe.battery_cells else ", a guess: set failsafe.battery_cells"
    return Health("battery", Level.OK, f"{gauge.cells} cells{guess}", values)
