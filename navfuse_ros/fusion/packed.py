"""A motion packed into one array, as each array that compiled code returns costs a microsecond."""

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable
from navfuse_ros.geometry.small import Mat, Vec, put_row, quaternion
from navfuse_ros.records.navigation import Motion

# Six rows of pose covariance, six of twist covariance, then a vector in each row.
TWIST_COVARIANCE, VECTORS = 6, 12
_POSITION, _ORIENTATION, BODY_VELOCITY, BODY_RATE, MAP_VELOCITY, PLACE = range(6)
PACKED_SHAPE = (VECTORS + PLACE + 1, 6)


@compilable
def put_pose(packed: Array, position: Vec, rotation: Mat) -> None:
    put_row(packed, VECTORS + _POSITION, position)
    for i, element in enumerate(quaternion(rotation)):
        packed[VECTORS + _ORIENTATION, i] = element


def unpacked(packed: Array) -> Motion:
    return Motion(
        packed[VECTORS + _POSITION, :3],
        packed[VECTORS + _ORIENTATION, :4],
        packed[VECTORS + BODY_VELOCITY, :3],
        packed[VECTORS + BODY_RATE, :3],
        packed[:TWIST_COVARIANCE],
        packed[TWIST_COVARIANCE:VECTORS],
    )
