# The recursions of scans.py and filtering.py, a sample at a time.

from libc.math cimport fabs

import numpy as np

cdef enum:
    TURN = 16  # Rows take turns of so many samples, so that the processor overlaps their work.
    TILE = 64  # So many samples of each channel are brought side by side at a time.
    LANES = 12  # So many rows of a matrix product are summed at once, in vector registers.


cdef inline double flushed(double x) noexcept nogil:
    """What fades would end among the denormal numbers, which are slow."""
    return 0.0 if fabs(x) < 1e-290 else x


def decay(
    const double[:, :] values,
    double keep,
    double gain,
    const double[:] before,
    const unsigned char[:, :] known=None,
):
    """m[k] = keep m[k-1] + gain values[k] along each row. It stands still where not `known`."""
    cdef Py_ssize_t rows = values.shape[0], samples = values.shape[1], start = 0, stop, i, k
    cdef bint always = known is None
    if len(before) != rows or not (always or (len(known), known.shape[1]) == (rows, samples)):
        raise ValueError("The shapes of the values and their start do not agree.")
    result = np.empty((rows, samples))
    cdef double[:, ::1] out = result
    cdef double m
    with nogil:
        while start < samples:
            stop = min(start + TURN, samples)
            for i in range(rows):
                m = flushed(out[i, start - 1]) if start else before[i]
                for k in range(start, stop):
                    if always or known[i, k]:
                        m = keep * m + gain * values[i, k]
                    out[i, k] = m
            start = stop
    return result


def filter_record(A, B, C, D, const double[:, :] v, x0):
    """x+ = A x + B v, r = C x + D v: r of shape (channels, samples), and the last x+."""
    cdef Py_ssize_t n = len(A), m = v.shape[1], q = len(C), samples = v.shape[0]
    cdef Py_ssize_t groups = (n + q + LANES - 1) // LANES, start = 0, length, group, j, k
    if list(map(np.shape, (A, B, C, D, x0))) != [(n, n), (n, m), (q, n), (q, m), (n,)]:
        raise ValueError("The shapes of the system, its input and its state do not agree.")
    system = np.zeros((groups * LANES, m + n))
    system[:n, :m], system[:n, m:], system[n : n + q, :m], system[n : n + q, m:] = B, A, D, C
    cdef double[:, :, ::1] columns = system.reshape(groups, LANES, m + n).mT.copy()
    # Row k of the tile is [v[k], x[k], r[k-1]], so one product takes each row to the next.
    rows, result = np.zeros((TILE + 1, m + groups * LANES)), np.empty((q, samples))
    rows[0, m : m + n] = x0
    cdef double[:, ::1] tile = rows, r = result
    cdef double *out
    with nogil:
        while start < samples:
            length = min(TILE, samples - start)
            for j in range(m):
                for k in range(length):
                    tile[k, j] = v[start + k, j]
            for k in range(length):
                for group in range(groups):
                    out = &tile[k + 1, m + group * LANES]
                    combine(&columns[group, 0, 0], &tile[k, 0], m + n, out)
            for j in range(q):
                for k in range(length):
                    r[j, start + k] = tile[k + 1, m + n + j]
            for j in range(m, m + n):
                tile[0, j] = flushed(tile[length, j])
            start += length
    return result, rows[0, m : m + n].copy()


cdef inline void combine(
    const double *columns, const double *weights, Py_ssize_t count, double *out
) noexcept nogil:
    """The weighted sum of so many columns, of LANES numbers each."""
    cdef double[LANES] total
    cdef Py_ssize_t i, j
    for i in range(LANES):
        total[i] = 0
    for j in range(count):
        for i in range(LANES):
            total[i] += columns[j * LANES + i] * weights[j]
    for i in range(LANES):
        out[i] = total[i]
