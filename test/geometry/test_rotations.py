import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from navfuse_ros.geometry import matrices, rotations, small
from navfuse_ros.geometry.pose import Pose

VECTORS = [
    *np.random.default_rng(0).normal(size=(12, 3)),
    np.zeros(3),
    np.array([1e-13, 0, 0]),
    *(np.pi * np.eye(3)),
]


@pytest.mark.parametrize("vector", VECTORS)
def test_conversions_match_scipy(vector):
    expected = Rotation.from_rotvec(vector)
    matrix = expected.as_matrix()
    np.testing.assert_allclose(rotations.matrix_from_vector(vector), matrix, atol=1e-14)
    np.testing.assert_allclose(
        rotations.matrix_from_quaternion(-3 * expected.as_quat()), matrix, atol=1e-14
    )
    assert Rotation.from_quat(rotations.quaternion_from_matrix(matrix)).approx_equal(expected)
    assert Rotation.from_rotvec(small.log(matrix.tolist())).approx_equal(expected)


def test_roll_pitch_yaw_turn_about_fixed_axes():
    expected = Rotation.from_euler("xyz", [0.3, -1.1, 2.5]).as_matrix()
    np.testing.assert_allclose(rotations.matrix_from_rpy(0.3, -1.1, 2.5), expected, atol=1e-14)


@pytest.mark.parametrize("up", [(0, 0, 1), (9.8, 0, 0), (0.1, -9, 2), (0, 0, -1)])
def test_level_axes_are_right_handed_for_any_up(up):
    up = np.array(up, float)
    axes = rotations.axes_from(up, np.array([1.0, 0, 0]))
    np.testing.assert_allclose(axes.T @ axes, np.eye(3), atol=1e-14)
    np.testing.assert_allclose(axes[:, 2], up / np.linalg.norm(up))
    assert np.linalg.det(axes) == pytest.approx(1)


def test_poses_compose_as_homogeneous_matrices():
    def homogeneous(pose):
        return np.block([[pose.rotation, pose.translation[:, None]], [np.eye(4)[3]]])

    a, b = (Pose(rotations.matrix_from_vector(VECTORS[i]), VECTORS[i + 2]) for i in range(2))
    expected = np.linalg.inv(homogeneous(a)) @ homogeneous(b)
    np.testing.assert_allclose(homogeneous(a.inverse() @ b), expected, atol=1e-14)


def test_whitener_inverts_cholesky_and_flags_what_has_none():
    root = np.random.default_rng(1).normal(size=(7, 7))
    expected = np.linalg.inv(np.linalg.cholesky(root @ root.T))
    np.testing.assert_allclose(matrices.whitener(root @ root.T), expected, atol=1e-9)
    assert not np.isfinite(matrices.whitener(np.array([[1.0, 2], [2, 1]]))).all()
