#include "monitor.h"

#include "common.c"

void monitor_init(monitor_state *state)
{
    memset(state, 0, sizeof *state);
}

/* For each member of the bank:  r = C z + D v,  z+ = A z + B v. */
void monitor_step(monitor_state *state, const double *u, const double *y, monitor_result *result)
{
    bool missing[SIGNALS];
    double *r = result->r;

    result->missing = read_sample(u, y, state->v, missing);
    for (int k = 0; k < MEMBERS; k++) {
        const int n = orders[k];
        double v[SIGNALS], z[MONITOR_ROOM(ORDER)];

        /* A member may have an operating point of its own. */
        for (int i = 0; i < SIGNALS; i++)
            v[i] = state->v[i] - shift[k][i];
        memcpy(z, state->z[k], sizeof z);
        for (int i = 0; i < channels[k]; i++)
            *r++ = dot(C[k][i], z, n) + dot(D[k][i], v, SIGNALS);
        for (int i = 0; i < n; i++)
            state->z[k][i] = dot(A[k][i], z, n) + dot(B[k][i], v, SIGNALS);
    }
}
