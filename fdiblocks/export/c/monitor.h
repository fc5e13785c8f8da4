#ifndef MONITOR_H
#define MONITOR_H

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

#include "sizes.h"

/* The values of `status`. */
enum {
    MONITOR_NO_DATA = -1,  /* Nothing could be tested, which is no evidence of health. */
    MONITOR_HEALTHY = 0,   /* No alarm. */
    MONITOR_ISOLATED = 1,  /* One explanation is left: a fault, or a pair of faults. */
    MONITOR_AMBIGUOUS = 2, /* Several are left, or the alarm is not yet confirmed. */
    MONITOR_UNKNOWN = 3    /* No listed fault explains the alarm. */
};

typedef struct {
    bool alarm;
    bool suspects[MONITOR_ROOM(MONITOR_FAULTS)];
    int status;
    double statistic; /* The largest test statistic over its limit: above 1 is an alarm. */
    bool missing;     /* This sample lacked a value. */
} monitor_result;

#include "state.h"

/* In UTF-8. Each list ends with a null pointer. */
extern const char *const monitor_input_names[];
extern const char *const monitor_output_names[];
extern const char *const monitor_fault_names[];

/* Start, or start again. The plant may be in any state. */
void monitor_init(monitor_state *state);

/* Take one sample of raw values. NaN is a missing value, and a null pointer lacks them all. */
void monitor_step(monitor_state *state, const double *u, const double *y, monitor_result *result);

#ifdef __cplusplus
}
#endif

#endif
