# Lines of plain decimal numbers, which is all that most long logs hold.

from libc.math cimport NAN
from libc.stdint cimport uint64_t

cdef enum:
    MOST_DIGITS = 19  # So many cannot overflow 64 bits.
    MOST_TENS = 22  # The largest power of ten that a float holds exactly.

cdef double[MOST_TENS + 1] TENS = [float(10**power) for power in range(MOST_TENS + 1)]
cdef double[2] SIGNS = [1.0, -1.0]

ctypedef const unsigned char *Text


def read_numbers(
    const unsigned char[::1] lines,
    unsigned char separator,
    unsigned char mark,
    double[:, :] table,
    unsigned char[::1] integers,
):
    """Fill the table, and say whether the text was a plain line for each of its rows.

    A plain line has a cell for each column: a number that can be read exactly, NaN, or nothing.
    `integers` is cleared for each column that holds anything but digits and a sign.
    """
    cdef Py_ssize_t size = len(lines), width = table.shape[1], row = 0, j
    # Every loop below stops at a line's end, so none can pass the end of the text.
    if not size or lines[size - 1] != c"\n" or separator == c"\n" or mark == c"\n":
        raise ValueError("The text must be whole lines.")
    if not width or len(integers) != width:
        raise ValueError("The table needs columns, and a flag for each.")
    cdef Text at = &lines[0], end = at + size
    cdef bint integer
    with nogil:
        while at and at < end and row < table.shape[0]:
            for j in range(width):
                at = read_cell(at, mark, &table[row, j], &integer)
                integers[j] &= integer
                if at and j == width - 1 and at[0] == c"\r":
                    at += 1
                if not at or at[0] != (separator if j < width - 1 else c"\n"):
                    at = NULL
                    break
                at += 1
            row += 1
    return at == end and row == table.shape[0]


cdef inline Text read_cell(
    Text at, unsigned char mark, double *value, bint *integer
) noexcept nogil:
    """Read one cell, and return where it ends, or NULL."""
    cdef Text start = at, first
    cdef uint64_t digits = 0, exponent = 0
    cdef Py_ssize_t count, power = 0
    cdef bint negative = at[0] == c"-", below
    first = at + (negative | (at[0] == c"+"))
    at = read_digits(first, &digits)
    count, integer[0] = at - first, True
    if at[0] == mark:
        first, integer[0] = at + 1, False
        at = read_digits(first, &digits)
        count, power = count + (at - first), first - at
    if count == 0:
        value[0], integer[0] = NAN, False
        return after_missing(at) if at == start else NULL
    if lowered(at[0]) == c"e":
        below, integer[0] = at[1] == c"-", False
        first = at + 1 + (below | (at[1] == c"+"))
        at = read_digits(first, &exponent)
        if not 0 < at - first <= 3:
            return NULL
        power += -<Py_ssize_t>exponent if below else <Py_ssize_t>exponent
    if count > MOST_DIGITS or digits >> 53 or not -MOST_TENS <= power <= MOST_TENS:
        return NULL
    # Both numbers are exact as floats, so one operation rounds correctly (Clinger, 1990).
    cdef double exact = <long long>digits * SIGNS[negative]
    value[0] = exact / TENS[-power] if power < 0 else exact * TENS[power]
    return at


cdef inline Text read_digits(Text at, uint64_t *number) noexcept nogil:
    cdef uint64_t digit = at[0] - <uint64_t>c"0"  # what lies below "0" wraps round
    while digit < 10:
        number[0] = 10 * number[0] + digit
        at += 1
        digit = at[0] - <uint64_t>c"0"
    return at


cdef inline Text after_missing(Text at) noexcept nogil:
    """Pass over NaN or nan, if that stands here."""
    if lowered(at[0]) == c"n" and at[1] == c"a" and at[2] == at[0]:
        return at + 3
    return at


cdef inline unsigned char lowered(unsigned char letter) noexcept nogil:
    return letter | 32
