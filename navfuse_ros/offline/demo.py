"""The demonstration: a simulated car, with all that makes real ones hard."""

from collections.abc import Callable
from pathlib import Path

from navfuse_ros.formats.results import staged_results
from navfuse_ros.formats.trajectory import TrajectoryWriter, read_reference
from navfuse_ros.offline.run import Run
from navfuse_ros.report.run import RunInfo
from navfuse_ros.report.summary import Summary
from navfuse_ros.settings.aiding import VehicleSettings
from navfuse_ros.settings.estimation import MapSettings
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Barometer, Drive, Gnss, Imu, ImuErrors

DRIVE = Drive(
    duration_s=240,
    imu=Imu(
        position=(1.2, 0.2, 0.5),
        rpy_deg=(180, 5, 90),
        stamp_offset_s=0.06,
        errors=ImuErrors(gyro_vibration=0.01, accel_vibration=0.1),
    ),
    gnss=Gnss(sigma=0.3, antenna=(0.6, 0.0, 1.4), delay_s=0.1, outlier_share=0.01),
    barometer=Barometer(),
)
OUTAGES = ((80.0, 100.0), (160.0, 190.0))


def run_demo(out: Path, on_progress: Callable[[float], None]) -> Summary:
    simulation = simulate_drive(DRIVE)
    with staged_results(out) as folder:
        with TrajectoryWriter(folder / "truth.csv") as truth:
            for solution in simulation.truth_solutions():
                truth.write(solution)
        settings = Settings(
            vehicle=VehicleSettings(ground=True), map=MapSettings(origin=DRIVE.origin)
        )
        run = Run(folder, settings, OUTAGES)
        run.estimate(
            simulation.records(),
            "the simulated IMU",
            lambda now_ns: on_progress((now_ns - DRIVE.start_ns) * 1e-9 / DRIVE.duration_s),
        )
        sensors = dict.fromkeys(("imu", "fix", "velocity", "pressure"), "simulated")
        info = RunInfo(title="Demo drive", sensors=sensors, simulated=True)
        return run.report(info, read_reference(folder / "truth.csv"))
