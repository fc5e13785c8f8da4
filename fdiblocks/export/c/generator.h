#ifndef MONITOR_H
#define MONITOR_H

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

#include "sizes.h"

/* All that is kept from one sample to the next. */
typedef struct {
    double v[MONITOR_SIGNALS];
    double z[MONITOR_MEMBERS][MONITOR_ROOM(MONITOR_ORDER)];
} monitor_state;

typedef struct {
    double r[MONITOR_RESIDUALS];
    bool missing; /* The last value stood in for a missing one, so r is off for a while. */
} monitor_result;

/* In UTF-8. Each list ends with a null pointer. */
extern const char *const monitor_input_names[];
extern const char *const monitor_output_names[];
extern const char *const monitor_residual_names[];

/* Start, or start again, with the plant at its operating point. */
void monitor_init(monitor_state *state);

/* Take one sample of raw values. NaN is a missing value, and a null pointer lacks them all. */
void monitor_step(monitor_state *state, const double *u, const double *y, monitor_result *result);

#ifdef __cplusplus
}
#endif

#endif
