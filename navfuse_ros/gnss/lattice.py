"""Lattice reduction: integer combinations of ambiguities that are nearly uncorrelated."""

import numpy as np

from navfuse_ros.geometry.arrays import Array

_MOST_ROUNDS = 100  # of each stage, to bound the time; stopping early only weakens the result
_LOVASZ = 0.9


def reduced(covariance: Array) -> tuple[Array, Array]:
    """Return a unimodular Z and the lower Cholesky factor of Z Q Z', most precise rows first."""
    basis = np.linalg.cholesky(covariance)
    # Row operations then act on the basis and on Z at once.
    rows = _shortened(np.hstack([basis, np.eye(len(basis))]))
    rows = _swapped(rows)
    basis, transform = np.hsplit(rows, 2)
    return transform, np.asarray(np.linalg.cholesky(basis @ basis.T), dtype=np.float64)


def _shortened(rows: Array) -> Array:
    """Take from every row at once the multiple of a shorter row that shortens it most."""
    size = len(rows)
    every, earlier = np.arange(size), np.tri(size, k=-1)
    for _ in range(_MOST_ROUNDS):
        rows = rows[np.argsort(np.einsum("ij,ij->i", rows[:, :size], rows[:, :size]))]
        gram = rows[:, :size] @ rows[:, :size].T
        multiples = np.rint(gram / gram.diagonal()) * earlier
        partners = np.argmax(multiples * (2 * gram - multiples * gram.diagonal()), axis=1)
        chosen = multiples[every, partners]
        if not chosen.any():
            break
        rows -= chosen[:, None] * rows[partners]
    return rows


def _swapped(rows: Array) -> Array:
    """Apply the LLL exchange to all even pairs of neighbours, then all odd pairs, and so on."""
    size, idle = len(rows), 0
    for turn in range(_MOST_ROUNDS):
        root = np.linalg.cholesky(rows[:, :size] @ rows[:, :size].T)
        first = np.arange(turn % 2, size - 1, 2)
        pivots, below = root[first, first], root[first + 1, first]
        multiples = np.rint(below / pivots)
        lengths = (below - multiples * pivots) ** 2 + root[first + 1, first + 1] ** 2
        better = lengths < _LOVASZ * pivots**2
        idle = 0 if better.any() else idle + 1
        if idle == 2:
            break
        first, multiples = first[better], multiples[better, None]
        rows[first], rows[first + 1] = rows[first + 1] - multiples * rows[first], rows[first]
    return rows
