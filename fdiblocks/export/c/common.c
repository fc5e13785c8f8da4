/* What monitors and generators share: reading a sample, and a row times a vector. */

#include <float.h>
#include <math.h>
#include <string.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "Compile this file without -ffast-math, which hides the NaN that marks a missing value."
#endif
#if DBL_MANT_DIG < 53
#error "This file needs a 64-bit double."
#endif

/* Written out in full, the short loops of each sample take half the time. */
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__OPTIMIZE_SIZE__)
#define UNROLLED _Pragma("GCC unroll 16")
#else
#define UNROLLED
#endif

#include "tables.h"

static double dot(const double *a, const double *b, int length)
{
    double sum = 0;
    UNROLLED for (int i = 0; i < length; i++)
        sum += a[i] * b[i];
    return sum;
}

/* v = [u - u0; y - y0], in which a missing value keeps the last one. Returns whether any is. */
static bool read_sample(const double *u, const double *y, double *v, bool *missing)
{
    bool any = false;
    for (int i = 0; i < SIGNALS; i++) {
        const double *given = i < INPUTS ? u : y;
        const double value = given ? given[i < INPUTS ? i : i - INPUTS] - centre[i] : NAN;
        missing[i] = !(fabs(value) < ABSURD);
        if (missing[i])
            any = true;
        else
            v[i] = value;
    }
    return any;
}
