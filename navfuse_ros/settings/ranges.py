"""Settings of tight coupling."""

from dataclasses import dataclass

from navfuse_ros.settings.declaration import Section, setting


@dataclass(frozen=True, kw_only=True)
class RangeSettings(Section):
    interval: float = setting(0.5, "Typical time between the epochs that are used", "s", (0.05, 10))
    satellites: int = setting(20, "The most that are used, on up to two bands each", "", (1, 40))
    switches: bool = setting(True, "Turn down the code and Doppler that disagree with the rest")
    window_tests: bool = setting(True, "Let the smoother judge its window's ranges again")
    fixing: bool = setting(True, "Search for the integers that GNSS alone has not fixed")
