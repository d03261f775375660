"""What the closed-loop simulator itself costs."""

import time
from collections.abc import Iterator

from navfuse_ros.bench.figure import Figure
from navfuse_ros.offline.closed_loop import Flight
from navfuse_ros.records.rosflight import BytesToSend
from navfuse_ros.sim.flight.aircraft import Aircraft
from navfuse_ros.sim.flight.scenario_file import ScenarioFile
from navfuse_ros.wiring import FlightPipeline


def simulator() -> Iterator[Figure]:
    """Fly the cylinder field, then fly it again with the same bytes and no stack."""
    scenario = ScenarioFile("cylinders").scenario()
    Aircraft(scenario).step()  # This loads the kernels.
    flight, started = Flight(scenario, FlightPipeline(scenario.settings)), time.process_time()
    writes = [
        b"".join(record.data for record in moment.records if isinstance(record, BytesToSend))
        for moment in flight.moments()
    ]
    pace = flight.aircraft.time_s / (time.process_time() - started)
    yield Figure("Cylinder field, whole stack", f"{pace:.1f} times real time", "simulated")
    aircraft, started = Aircraft(scenario), time.process_time()
    for written in writes:
        aircraft.step(written)
    pace = aircraft.time_s / (time.process_time() - started)
    yield Figure("Its plant, sensors and firmware", f"{pace:.0f} times real time", "simulated")
