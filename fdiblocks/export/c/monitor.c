#include "monitor.h"

#include "common.c"

#include "residuals.c"

#include "tests.c"

#if WITH_JUMPS
#include "extended_tests.c"

#endif
#include "decision.c"

void monitor_init(monitor_state *state)
{
    memset(state, 0, sizeof *state);
    for (int k = 0; k < FILTERS; k++) {
        start_filter(&state->filters[k]);
        state->averages[k].power = 1;
    }
#if WITH_JUMPS
    start_extended_tests(state);
#endif
}

void monitor_step(monitor_state *state, const double *u, const double *y, monitor_result *result)
{
    bool missing[SIGNALS];
    double r[FILTERS][CHANNELS];
    int lost[FILTERS];
    struct evidence found[FILTERS];
    const bool gap = read_sample(u, y, state->v, missing);

    for (int k = 0; k < FILTERS; k++) {
        struct monitor_filter *filter = &state->filters[k];
        predict(filter, k, state->v, r[k]);
        lost[k] = gap || filter->in_doubt ? correct(filter, k, missing, r[k]) : 0;
    }
#if WITH_SIMULATION
    simulate(&state->simulation, state->v, missing);
#endif
#if WITH_JUMPS
    extended_tests(state, r, lost, found);
#else
    test_all(state, r, lost, found);
#endif
    decide(state, found, gap, lost[0], result);
}
