"""What `navfuse calibrate imu` finds: the settings to use, a table and a plot."""

from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from navfuse_ros.errors import InputError
from navfuse_ros.inertial.allan import AllanCurve, NoiseFit, allan_deviation, fit_noise
from navfuse_ros.report.resting_log import RestingLog
from navfuse_ros.report.style import AXIS_COLOURS, plot_style
from navfuse_ros.settings.declaration import walk
from navfuse_ros.settings.sensors import ImuSettings

_SENSORS = (("gyro", "Gyro", "rad/s"), ("accel", "Accelerometer", "m/s²"))


@dataclass(frozen=True)
class ImuNoise:
    curve: AllanCurve
    fits: list[NoiseFit]  # gyro x, y, z, then accelerometer x, y, z
    settings: dict[str, float]  # by dotted name; only what the log shows
    table: str
    warnings: list[str]


def measure_noise(log: RestingLog) -> ImuNoise:
    """Fit each axis. A setting covers three axes, so it takes the worst of them."""
    curve = allan_deviation(log.readings, log.period_s)
    fits = [fit_noise(curve, axis) for axis in range(6)]
    declarations = {name: declared for name, declared, _ in walk(ImuSettings(), "imu.")}
    settings, warnings = {}, list(log.warnings)
    lines = [f"{'':20}{'x':>11}{'y':>11}{'z':>11}{'to use':>11}"]
    for index, (sensor, title, _) in enumerate(_SENSORS):
        axes = fits[3 * index : 3 * index + 3]
        if not any(fit.white for fit in axes):
            raise InputError(
                f"the {title.lower()} shows no white noise: its readings are constant or heavily "
                "filtered. Record the raw output, with any dead band or auto-zeroing turned off."
            )
        if not any(fit.walk for fit in axes):
            warnings.append(
                f"{curve.duration_s:.0f} s is too short to show the {title.lower()}'s bias walk, "
                f"so imu.{sensor}_bias_walk is not measured. Record for longer: most MEMS units "
                "need 3 hours."
            )
        for name, values in (
            (f"imu.{sensor}_noise", [fit.white for fit in axes]),
            (f"imu.{sensor}_bias_walk", [fit.walk for fit in axes]),
        ):
            if any(values):
                low, high = declarations[name].limits
                worst = float(f"{max(value or 0.0 for value in values):.3g}")
                settings[name] = min(max(worst, low), high)
                if settings[name] != worst:
                    warnings.append(f"{name} measures {worst:g}, and is held to its range.")
            cells = "".join(
                f"{v:11.2e}" if v else f"{'-':>11}" for v in [*values, settings.get(name)]
            )
            lines.append(f"{name:20}{cells}  {declarations[name].unit}")
    return ImuNoise(curve, fits, settings, "\n".join(lines), warnings)


def plot_allan(path: Path, noise: ImuNoise, title: str) -> None:
    taus = noise.curve.taus
    with plot_style():
        figure = Figure(figsize=(11, 4.6), layout="constrained")
        figure.suptitle(title, x=0.01, ha="left")
        for index, (_, name, unit) in enumerate(_SENSORS):
            axes = figure.add_subplot(1, 2, index + 1, xscale="log", yscale="log")
            for axis, colour in enumerate(AXIS_COLOURS):
                fit, measured = (
                    noise.fits[3 * index + axis],
                    noise.curve.deviations[:, 3 * index + axis],
                )
                walk_text = f"{fit.walk:.2e}" if fit.walk else "not shown"
                label = f"{'xyz'[axis]}: white {fit.white:.2e}, walk {walk_text}"
                axes.plot(taus, measured, ".", color=colour, markersize=4)
                axes.plot(taus, fit.deviation(taus), color=colour, label=label)
            axes.set(title=name, xlabel="averaging time (s)", ylabel=f"Allan deviation ({unit})")
            # The default labels of a log scale are mathematical text, which the style turns off.
            axes.xaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter("{x:.0e}")
            axes.minorticks_off()
            axes.legend(loc="upper center")
        figure.savefig(path, dpi=130)
