"""Outlier tests over the window (Zhao 2014): decisions are reversed as later data show them wrong.

A fault that came in under a wide prediction, as after a tunnel, shows only afterwards.
"""

from collections.abc import Sequence

import numpy as np

from navfuse_ros.fusion.ranging.epoch import CODE, PHASE
from navfuse_ros.fusion.ranging.faults import LIMIT
from navfuse_ros.fusion.ranging.sky import slow_errors
from navfuse_ros.fusion.ranging.switches import OFF, ON, chain_switches
from navfuse_ros.fusion.smoother.range_factors import Sighting
from navfuse_ros.fusion.smoother.window import Window
from navfuse_ros.fusion.state import NOT_WANTED, carried
from navfuse_ros.geometry.arrays import Array

_SOUND = 2.0  # sigmas, within which a row is taken back


def revised_switches(sightings: Sequence[Sighting], window: Window) -> list[tuple[Sighting, Array]]:
    """Return the epochs whose switches should change, each with all of its new ones.

    Only the worst satellite is turned off, as its fault has spread to the others' residuals.
    """
    if not sightings:
        return []
    tables = [_judged_rows(sighting) for sighting in sightings]
    signals = {name: i for i, name in enumerate(dict.fromkeys(n for t in tables for n in t))}
    columns = [[signals[name] for name in table] for table in tables]
    squared, before = np.full((2, len(sightings), len(signals)), np.nan)
    for k, (sighting, its) in enumerate(zip(sightings, columns, strict=True)):
        squared[k, its] = _tests(sighting, window)[: len(its)] ** 2
        before[k, its] = sighting.weights.switches[: len(its)]

    wrong, right = (squared > LIMIT**2) & (before > ON), (squared < _SOUND**2) & (before < ON)
    if not (wrong.any() or right.any()):
        return []
    satellites = np.array([name.split()[0] for name in signals])
    wrong &= satellites == satellites[np.where(wrong, squared, 0.0).max(axis=0).argmax()]
    if sightings[0].epoch.settings.switches:
        times = np.array([s.epoch.stamp_ns - sightings[0].epoch.stamp_ns for s in sightings]) * 1e-9
        fitted = chain_switches(squared, times)
    else:
        fitted = np.where(wrong, OFF, 1.0)
    changed = (wrong & (fitted < ON)) | (right & (fitted > ON))
    after = np.where(changed, fitted, before)
    return [
        (sighting, np.append(after[k, its], sighting.weights.switches[len(its) :]))
        for k, (sighting, its) in enumerate(zip(sightings, columns, strict=True))
        if changed[k].any()
    ]


def _judged_rows(sighting: Sighting) -> list[str]:
    return sighting.epoch.names[: sighting.epoch.blocks[PHASE].start]


def _tests(sighting: Sighting, window: Window) -> Array:
    """Return each row's residual in sigmas, counting what a signal's slow error has absorbed."""
    epoch, step, scene = sighting.epoch, sighting.passage, window.scene
    state = carried(window.state(sighting.node), NOT_WANTED, sighting.steps, scene, window.drift)
    model, values = epoch.linearize(state[0], scene, sighting.at), window.values(sighting.sky)
    residual = model.residual - step.design @ values
    residual[epoch.blocks[CODE]] += slow_errors(step, epoch, values)
    variances = np.maximum(epoch.sigmas**2, sighting.weights.variances)
    return residual / np.sqrt(variances + model.noise.diagonal())
