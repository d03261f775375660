"""What a reader has read and left out, and the warnings that say so."""

from collections import Counter

import numpy as np

from navfuse_ros.geometry.arrays import Array

_LOSSES = {
    "corrupt": "damaged frames or records",
    "undated": "messages that came before the date was known",
    "unordered": "epochs that repeat a time or are out of order",
}


class Tally:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()  # "epochs", "ephemerides" and the keys of _LOSSES
        self.unused: set[str] = set()  # systems, signals and message types
        self.is_cut = False
        self._notes: dict[str, None] = {}

    def note(self, text: str) -> None:
        self._notes[text] = None

    def check_frequencies(self, frequencies: Array) -> None:
        if np.isnan(frequencies).any():
            self.note(
                "some GLONASS signals cannot be used, as nothing gives their frequency channel. "
                "Add GLONASS ephemerides, or have the receiver send MSM5 or MSM7."
            )

    @property
    def warnings(self) -> list[str]:
        """Each continues a sentence that begins with the input's name and a colon."""
        warnings = [
            f"skipped {self.counts[key]} {what}."
            for key, what in _LOSSES.items()
            if self.counts[key]
        ]
        if self.is_cut:
            warnings.append("it was cut off. The whole records before the cut are used.")
        if self.unused:
            warnings.append(f"skipped what navfuse does not use: {', '.join(sorted(self.unused))}.")
        return [*self._notes, *warnings]
