"""How far sea level is above the ellipsoid, by EGM96."""

import contextlib
import math
from collections.abc import Callable
from functools import cache
from typing import TypeAlias

Geoid: TypeAlias = Callable[[float, float], float]  # m, at a latitude and longitude in degrees


@cache
def egm96() -> Geoid | None:
    """Return the model, or None if neither of the libraries that may hold it does."""
    with contextlib.suppress(ImportError):
        return _of_rtklib()
    return _of_proj()


def _of_rtklib() -> Geoid:
    import pyrtklib5

    def height(latitude_deg: float, longitude_deg: float) -> float:
        if not math.isfinite(latitude_deg + longitude_deg):
            return math.nan  # The library would take it for an index.
        place = pyrtklib5.Arr1Ddouble(3)
        place[0], place[1] = math.radians(latitude_deg), math.radians(longitude_deg)
        return float(pyrtklib5.geoidh(place))

    return height


def _of_proj() -> Geoid | None:
    """Debian's and Ubuntu's PROJ come with the grid. The one in pyproj's wheel does not."""
    import pyproj

    # Asked for by name, a missing grid is an error. Asked for by datum, it is silently zero.
    try:
        shift = pyproj.Transformer.from_pipeline(
            "+proj=vgridshift +grids=egm96_15.gtx +multiplier=1"
        )
    except pyproj.exceptions.ProjError:
        return None
    return lambda latitude_deg, longitude_deg: shift.transform(longitude_deg, latitude_deg, 0.0)[2]
