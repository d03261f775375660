"""How far apart a receiver's codes of different systems and bands may be."""

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.table import middle
from navfuse_ros.gnss.tracks import Measurements

# Most are within a few metres, and knowing it helps to tell reflections in a street.
_USUAL_M = 6.0
_AGREEING, _SPREAD_M = 3, 5.0


class GroupBiases:
    """Allows a larger bias to a group whose codes agree on it when they are first seen."""

    def __init__(self) -> None:
        self._sigmas: dict[int, float] = {}

    def sigmas(self, rows: Measurements) -> Array:
        groups = rows.group_ids.tolist()
        misfits = rows.codes - rows.distances
        for group in set(groups).difference(self._sigmas):
            if len(own := misfits[rows.group_ids == group]) >= _AGREEING:
                centre = middle(own)
                if np.count_nonzero(np.abs(own - centre) < _SPREAD_M) >= max(
                    _AGREEING, len(own) / 2
                ):
                    self._sigmas[group] = max(abs(centre - middle(misfits)), _USUAL_M)
        return np.array([self._sigmas.get(group, _USUAL_M) for group in groups])
