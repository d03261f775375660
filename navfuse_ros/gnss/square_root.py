"""A Kalman filter that keeps only a triangular root of its covariance."""

import numpy as np
from scipy.linalg import blas, lapack

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.table import Numbers
from navfuse_ros.records.gnss import Flags

_BLOCK, _COLUMNS = 16, 64


class SquareRootFilter:
    """The covariance is `root.T @ root`, with `root` upper triangular."""

    def __init__(self, size: int) -> None:
        self.mean = np.zeros(size)
        self.root = np.zeros((size, size), order="F")

    def variances(self, states: Numbers | slice) -> Array:
        columns = self.root[:, states]
        return np.einsum("ij,ij->j", columns, columns)

    def transform_leading(self, transition: Array) -> None:
        """Multiply the first few states by a lower triangular matrix."""
        size = len(transition)
        self.mean[:size] = transition @ self.mean[:size]
        self.root[:size, :size] = self.root[:size, :size] @ transition.T

    def propagate(self, kept: Flags, decays: Array, noise_root: Array) -> None:
        """Marginalise all but the `kept` states, scale those by `decays`, and add noise.

        `noise_root` is upper triangular. Where it is larger, new states follow, with mean 0.
        """
        size, old = len(noise_root), len(decays)
        columns = self.root[:, kept] * decays
        root = np.zeros((size, size), order="F")
        root[:old, :old] = columns[kept]
        # The rows of the states that leave still hold part of the others' covariance.
        below = np.zeros((len(kept) - old + size, size), order="F")
        below[:-size, :old], below[-size:] = columns[~kept], noise_root
        self.root = lapack.dtpqrt(size, min(_BLOCK, size), root, below, True, True)[0]
        self.mean = np.concatenate([self.mean[kept] * decays, np.zeros(size - old)])

    def spread(self, design: Array) -> Array:
        """Return A, such that the prediction of `design @ state` has the covariance A'A."""
        return blas.dtrmm(1.0, self.root, design.T)

    def update(self, spread: Array, innovations: Array) -> None:
        """Take measurements of unit variance."""
        # The new covariance is root' (I + AA')^-1 root. Factoring I + AA' from its last row up
        # keeps the root triangular.
        gain = blas.dsyrk(1.0, spread[::-1], lower=True)
        gain.flat[:: len(gain) + 1] += 1
        factor, failed = lapack.dpotrf(gain, lower=True, overwrite_a=True, clean=False)
        if failed:
            raise np.linalg.LinAlgError("the update is not positive definite")
        upper = np.asfortranarray(factor[::-1, ::-1])
        # A few columns at a time, and from the right, BLAS takes a third as long over this solve.
        for start in range(0, len(upper), _COLUMNS):
            above, columns = slice(start + _COLUMNS), slice(start, start + _COLUMNS)
            part = self.root[above, columns].T
            self.root[above, columns] = blas.dtrsm(1.0, upper[above, above], part, 1, 0, 1).T
        self.mean += blas.dtrsv(upper, spread @ innovations) @ self.root
