"""A linear-quadratic problem over a horizon, with its states eliminated."""

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compilable, compiled
from navfuse_ros.geometry.matrices import add_product, flipped, product

# Enough for ten digits while the step is no longer than five of the model's time constants.
_TERMS, _SQUARINGS = 10, 3


@compilable
def _discretise(a: Array, b: Array, dt: float) -> tuple[Array, Array]:
    """Return the model of one step of a held command: a series, then doubled up to `dt`."""
    size, short = a.shape[0], dt / 2**_SQUARINGS
    series = np.eye(size)  # (exp(a h) - I) / (a h), by Horner's rule
    for order in range(_TERMS, 1, -1):
        inner, series = series, np.eye(size)
        add_product(series, short / order, a, inner)
    transition, drive = np.eye(size), np.zeros(b.shape)
    add_product(transition, short, a, series)
    add_product(drive, short, series, b)
    for _ in range(_SQUARINGS):
        add_product(drive, 1.0, transition, drive.copy())
        transition = product(transition, transition)
    return transition, drive


@compiled
def condense(
    a: Array, b: Array, running: Array, final: Array, error: Array, dt: float, steps: int
) -> tuple[Array, Array]:
    """Return H and g, for which `u'Hu + 2g'u` is the states' cost, up to a constant.

    The state starts at `error`, and obeys `dx/dt = a x + b u`. After each step it costs
    `x' running x`, and after the last `x' final x`.
    """
    size, inputs = b.shape
    transition, drive = _discretise(a, b, dt)
    # After each delay: the response to a command, and in the last column to the present error.
    responses = np.zeros((steps, size, inputs + 1))
    for i in range(size):
        for j in range(inputs):
            responses[0, i, j] = drive[i, j]
        for j in range(size):
            responses[0, i, inputs] += transition[i, j] * error[j]
    for delay in range(1, steps):
        add_product(responses[delay], 1.0, transition, responses[delay - 1])

    hessian, gradient = np.zeros((steps * inputs, steps * inputs)), np.zeros(steps * inputs)
    backward, driven, ahead = flipped(transition), flipped(drive), final
    for step in range(steps - 1, -1, -1):
        weighted = product(driven, ahead)
        for delay in range(step + 1):
            block = product(weighted, responses[delay])
            for i in range(inputs):
                row = step * inputs + i
                gradient[row] = block[i, inputs]  # The last, of the longest delay, stands.
                for j in range(inputs):
                    column = (step - delay) * inputs + j
                    hessian[row, column] = hessian[column, row] = block[i, j]
        later, ahead = ahead, running.copy()
        add_product(ahead, 1.0, backward, flipped(product(backward, later)))
    return hessian, gradient
