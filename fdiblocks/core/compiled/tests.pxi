# `Tests.judge` for one residual, a sample at a time.

from libc.math cimport sqrt

import numpy as np

cdef enum:
    MEANS = 4  # The averages of a channel lie side by side, and move at once in vector registers.

MOST_MEANS = MEANS


def judge(
    const double[:, :] r,
    const double[:] lost,
    memories,
    limits,
    confirmation,
    double ceiling,
    double handover,
    first_means,
    double power,
):
    """The last means and power, then `level` and `confirmed`, for r of shape (q, samples)."""
    cdef Py_ssize_t q = len(r), samples = r.shape[1], count = len(memories) - 1, i, j, k
    found = len(lost), len(limits), len(confirmation), np.shape(first_means)
    if q < 1 or count > MEANS or found != (samples, count + 2, count + 2, (count, q)):
        raise ValueError("The shapes of the residual, its means and the limits do not agree.")
    # Spare averages have no gain, and stay at zero. Samples take turns between two sets of means.
    weight, spare = (2 * memories[:count] - 1) / q, [0] * (MEANS - count)
    cdef double[MEANS] gain = [*(1 / memories[:count]), *spare], taken, squares
    cdef double[MEANS] to_level = [*(weight / limits[1 : count + 1]), *spare]
    cdef double[MEANS] to_confirm = [*(weight / confirmation[1 : count + 1]), *spare]
    cdef double sample_to_level = 1 / limits[0], sample_confirms = confirmation[0]
    cdef double power_to_level = 1 / limits[count + 1], power_confirms = confirmation[count + 1]
    cdef double power_gain = 1 / memories[count], per_channel = 1.0 / q
    both = np.zeros((2, q, MEANS))
    both[0, :, :count] = first_means.T
    levels, confirmations = np.empty(samples), np.empty(samples, dtype=bool)
    cdef double[:, :, ::1] means = both
    cdef double[::1] level = levels
    cdef unsigned char[::1] confirmed = confirmations
    cdef double *old = &means[0, 0, 0]
    cdef double *new = &means[1, 0, 0]
    cdef double square, share, value, largest, surest
    cdef Py_ssize_t takers = MEANS, guess
    with nogil:
        for k in range(samples):
            square = 0
            for j in range(q):
                square += r[j, k] * r[j, k]
            square *= per_channel
            share = sqrt(ceiling / square) if square > ceiling else 1
            # A test far past its confirmation keeps the sample from the slower ones. How many take
            # it in is guessed from the sample before. Each try settles at least one more of them.
            guess = -1
            while guess != takers:
                guess = takers
                for i in range(MEANS):
                    taken[i], squares[i] = gain[i] * share if i < guess else 0, 0
                for j in range(q):
                    value = r[j, k]
                    for i in range(MEANS):
                        new[j * MEANS + i] = (1 - gain[i]) * old[j * MEANS + i] + taken[i] * value
                        squares[i] += new[j * MEANS + i] * new[j * MEANS + i]
                takers = 0 if square > handover * sample_confirms else 1
                for i in range(MEANS - 1):
                    if takers == i + 1 and squares[i] * to_confirm[i] <= handover:
                        takers += 1
            old, new = new, old
            power += (min(square, ceiling) + lost[k] * per_channel - power) * power_gain
            largest, surest = max(power * power_to_level, square * sample_to_level), 0
            for i in range(MEANS):
                largest = max(largest, squares[i] * to_level[i])
                surest = max(surest, squares[i] * to_confirm[i])
            level[k] = largest
            confirmed[k] = (surest > 1) | (square > sample_confirms) | (power > power_confirms)
            if k % TILE == 0:
                power = flushed(power)
                for j in range(q * MEANS):
                    old[j] = flushed(old[j])
    return both[samples % 2, :, :count].T, power, levels, confirmations
