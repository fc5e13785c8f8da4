#include "noise_scale.c"

#include "jumps.c"

#if WITH_SIMULATION
#include "simulation.c"

#endif
/* The second stage for real logs: the tests on a changing noise level, and lasting evidence. */

static void start_extended_tests(monitor_state *state)
{
    for (int j = 0; j < CHANNELS; j++) {
        state->noise[j].variance = state->noise[j].used = 1;
        for (int i = 0; i < AFTER; i++)
            state->recent.scale[j][i] = 1;
    }
    state->recent.quiet = AFTER;
    state->biases.age = 3 * AFTER;
}

static void extended_tests(monitor_state *state, double r[FILTERS][CHANNELS], const int *lost,
                           struct evidence *found)
{
    struct monitor_recent *recent = &state->recent;
    double scales[CHANNELS];

    /* A sample at which nothing can be tested leaves the lasting evidence as it is. */
    if (lost[0] >= channels[0]) {
        test_all(state, r, lost, found);
        return;
    }
    noise_scales(state->noise, scales);
    for (int j = 0; j < CHANNELS; j++) {
        follow_noise(&state->noise[j], r[0][j], usual_roughness[j]);
        append(recent->r[j], WINDOW, r[0][j]);
        append(recent->scale[j], AFTER, scales[j]);
        if (ADAPT && state->detection.age == 0) /* In an event the tests keep their scale. */
            state->noise[j].used = scales[j];
    }
    if (ADAPT)
        rescale(state->noise, r);
    test_all(state, r, lost, found);

    recent->quiet = found[0].level <= 1 ? recent->quiet + 1 : 0;
    state->biases.age++;
    /* With no alarm of late and no bias to undo, no jump can count. */
    if (recent->quiet < AFTER || state->biases.age < AFTER || any_bias(&state->biases))
        remember(&state->biases, fit_jump(recent, &state->biases), recent->quiet < AFTER);
#if WITH_SIMULATION
    weigh_errors(state, found);
#endif
    weigh_biases(&state->biases, found);
}
