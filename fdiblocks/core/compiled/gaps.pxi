# `KalmanFilters.correction` and its use along a record, a sample at a time.

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport copysign, rint, sqrt

import numpy as np

cdef double STEPS = 2.0**36  # Doubts that round to the same multiples of 1 / STEPS are the same.


def find_gains(
    const double[:, :] on_state,
    const double[:, :] on_missing,
    const double[:, :] G,
    const unsigned char[:, :] missing,
    const Py_ssize_t[:] pattern,
    double settled,
    double lost_above,
):
    """The case at each sample, or -1 for no doubt; each case's X^-1, Y and lost; the last G.

    on_state is [C; A], and on_missing is [D; B] times the deviations of missing values. `pattern`
    numbers the rows of `missing`, with 0 for a complete one. A case is worked out only for a pair
    of doubt and pattern that has not come before.
    """
    cdef Py_ssize_t n = on_state.shape[1], q = len(on_state) - n, m = on_missing.shape[1]
    cdef Py_ssize_t samples = len(missing), patterns = np.max(pattern, initial=0) + 1
    found = len(on_missing), len(G), G.shape[1], missing.shape[1], len(pattern)
    if q < 1 or found != (q + n, n, n, m, samples):
        raise ValueError("The shapes of the filter, its doubt and the gaps do not agree.")
    # There is room for a case at every sample. Memory that is never written costs nothing.
    cases, mixes = np.empty(samples, dtype=np.intp), np.empty((samples, q, q))
    gains, losses = np.empty((samples, n, q)), np.empty(samples, dtype=np.intp)
    all_doubts = np.empty((samples + 2, n, n))
    all_doubts[0], all_doubts[1] = 0, G
    cdef Py_ssize_t[::1] case = cases, lost = losses, leaves = np.empty(samples, dtype=np.intp)
    cdef double[:, :, ::1] mix = mixes, gain = gains, doubts = all_doubts
    cdef double[:, ::1] work = np.empty((m + n + q, q + n))
    cdef double[::1] rounded = np.empty(n * n)
    cdef dict case_of = {}, doubt_of = {}
    cdef Py_ssize_t doubt = 1 if np.any(G) else 0, new = 0, width, i, j, k, l
    cdef double size
    for k in range(samples):
        if doubt == 0 and pattern[k] == 0:
            case[k] = -1
            continue
        case[k] = case_of.setdefault(doubt * patterns + pattern[k], new)
        if case[k] == new:
            PyErr_CheckSignals()  # with many states, a user may not want to wait
            # Each row of `work` is a column of [D M, C G, I; B M, A G, 0].
            width = 0
            for j in range(m):
                if missing[k, j]:
                    for i in range(q + n):
                        work[width, i] = on_missing[i, j]
                    width += 1
            work[width:] = 0
            for l in range(n):
                for j in range(n):
                    if doubts[doubt, l, j] != 0:
                        for i in range(q + n):
                            work[width + j, i] += on_state[i, l] * doubts[doubt, l, j]
            for j in range(q):
                work[width + n + j, j] = 1
            triangulate(work, width + n + q)
            lost[new], size = 0, 0
            for j in range(q):
                lost[new] += work[j, j] > lost_above
                for i in range(n):
                    gain[new, i, j] = work[j, q + i]
            invert_transposed(work, q, &mix[new, 0, 0])
            for i in range(n):
                for j in range(n):
                    doubts[new + 2, i, j] = work[q + j, q + i]
                    size += work[q + j, q + i] * work[q + j, q + i]
                    rounded[i * n + j] = rint(work[q + j, q + i] * STEPS) + 0.0  # never -0.0
            key = (<char *>&rounded[0])[: n * n * sizeof(double)]
            leaves[new] = doubt_of.setdefault(key, new + 2) if size > settled else 0
            new += 1
        doubt = leaves[case[k]]
    return cases, mixes[:new], gains[:new], losses[:new], all_doubts[doubt].copy()


cdef void triangulate(double[:, ::1] M, Py_ssize_t rows) noexcept nogil:
    """Turn the first rows of M into the R of their QR factors, by Householder's reflections."""
    cdef Py_ssize_t columns = M.shape[1], i, j, l
    cdef double below, pivot, diagonal, along
    for j in range(columns):
        below, pivot = 0, M[j, j]
        for i in range(j + 1, rows):
            below += M[i, j] * M[i, j]
        if below > 1e-280:
            diagonal = -copysign(sqrt(pivot * pivot + below), pivot)
            M[j, j] = pivot - diagonal
            for l in range(j + 1, columns):
                along = 0
                for i in range(j, rows):
                    along += M[i, j] * M[i, l]
                along /= diagonal * M[j, j]
                for i in range(j, rows):
                    M[i, l] += along * M[i, j]
            M[j, j] = diagonal
        for i in range(j + 1, rows):
            M[i, j] = 0
        if M[j, j] < 0:
            for l in range(j, columns):
                M[j, l] = -M[j, l]


cdef void invert_transposed(double[:, ::1] R, Py_ssize_t q, double *out) noexcept nogil:
    """The inverse of the lower triangular R[:q, :q]', by forward substitution."""
    cdef Py_ssize_t i, j, l
    cdef double rest
    for i in range(q):
        for j in range(q):
            rest = i == j
            for l in range(j, i):
                rest -= R[l, i] * out[l * q + j]
            out[i * q + j] = rest / R[i, i]


def correct(
    const double[:, ::1] A,
    const double[:, ::1] C,
    const double[:, :, ::1] mix,
    const double[:, :, ::1] gain,
    const Py_ssize_t[:] rows,
    const Py_ssize_t[:] case,
    double[:, :] r,
    error,
):
    """white = X^-1 (r + C e), e+ = A e - Y white. r becomes white, and the last e is returned."""
    cdef Py_ssize_t n = len(A), q = len(C), met = 0, i, k
    found = A.shape[1], C.shape[1], len(error), len(r), len(case), len(gain)
    shapes = mix.shape[1], mix.shape[2], gain.shape[1], gain.shape[2]
    if found + shapes != (n, n, n, q, len(rows), len(mix), q, q, n, q):
        raise ValueError("The shapes of the filter, its gains and the residual do not agree.")
    if len(case) and not 0 <= np.min(case) <= np.max(case) < len(mix):
        raise ValueError("A sample's case is not among the gains.")
    last = np.array(error, dtype=float)
    cdef double[::1] e = last, following = np.empty(n), seen = np.empty(q), white = np.empty(q)
    cdef bint doubted, faded = False
    with nogil:
        for k in range(r.shape[1]):
            doubted = met < rows.shape[0] and rows[met] == k
            if faded and not doubted:
                continue
            for i in range(q):
                seen[i] = r[i, k] + dot(&C[i, 0], &e[0], n)
            for i in range(n):
                following[i] = dot(&A[i, 0], &e[0], n)
            if doubted:
                for i in range(q):
                    white[i] = dot(&mix[case[met], i, 0], &seen[0], q)
                for i in range(n):
                    following[i] -= dot(&gain[case[met], i, 0], &white[0], q)
                met += 1
            for i in range(q):
                r[i, k] = white[i] if doubted else seen[i]
            # e can add no more than |e|^2 to the sum of r^2, so this is below its rounding.
            faded = dot(&following[0], &following[0], n) < 1e-30
            for i in range(n):
                e[i] = 0 if faded else following[i]
    return last


cdef inline double dot(const double *a, const double *b, Py_ssize_t count) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(count):
        total += a[i] * b[i]
    return total
