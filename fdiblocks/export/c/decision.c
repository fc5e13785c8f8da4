/* The third stage: an event opens when the first residual confirms a fault. Then explanations,
 * which are faults and pairs of faults, are rejected. The residual that is blind to the right one
 * stays white. So a residual that is clearly not white rejects its explanation.
 */

static long long count(long long before, bool tick, bool reset)
{
    return reset ? 0 : before + tick;
}

static long long at_most(long long samples, long long most)
{
    return samples < most ? samples : most;
}

/* Returns the alarm. A doubtful sample, which lacks a value or follows a gap, cannot end one. */
static bool detect(struct monitor_detection *d, struct evidence first, bool doubtful)
{
    const bool exceeded = first.level > 1;

    d->exceeded = count(d->exceeded, true, !exceeded);
    d->quiet = count(d->quiet, !doubtful, exceeded);
    d->confirmed =
        count(d->confirmed, first.confirmed || d->exceeded >= LONG_ALARM, d->quiet > GAP);
    d->age = count(d->age, true, d->confirmed < PROOFS);
    return exceeded || (doubtful && d->age > 0);
}

/* How many explanations these are, with the faults that nothing can rule out. */
static int left(const bool *chosen)
{
    int number = 0;
    for (int e = 0; e < EXPLANATIONS; e++)
        number += chosen[e];
    for (int f = 0; f < FAULTS; f++)
        number += untestable[f];
    return number;
}

/* Mark the explanations that stand. `found` has an entry for each. */
static void choose(struct monitor_isolation *s, long long age, const struct evidence *found,
                   bool *chosen)
{
    bool never_rejected[MONITOR_ROOM(EXPLANATIONS)] = {false};

    for (int e = 0; e < EXPLANATIONS; e++) {
        struct monitor_explanation *x = &s->each[e];
        x->unrejected = at_most(count(x->unrejected, true, found[e].confirmed), age);
        x->fitting = at_most(count(x->fitting, true, !(found[e].level <= 1)), age);
        x->proven = count(x->proven, x->fitting >= WAIT, found[e].confirmed || age <= 1);
        never_rejected[e] = x->unrejected == age;
        chosen[e] = single[e] && never_rejected[e];
    }
    /* What a fault's onset ruled out stays out, unless nothing else is left. */
    if (left(chosen) == 0)
        for (int e = 0; e < EXPLANATIONS; e++)
            chosen[e] = single[e] && s->each[e].proven > 0;
    s->unexplained = count(s->unexplained, true, left(chosen) > 0 || age <= 1);
    /* There are so many pairs that several of them fitting is more likely chance than truth. */
    if (s->unexplained >= WAIT && left(never_rejected) <= 2)
        for (int e = 0; e < EXPLANATIONS; e++)
            chosen[e] |= never_rejected[e] && s->each[e].proven > 0;
}

/* Update the suspects and the status, at this age of an event. */
static void isolate(struct monitor_isolation *s, long long age, const struct evidence *found)
{
    bool chosen[MONITOR_ROOM(EXPLANATIONS)] = {false}, fits[MONITOR_ROOM(EXPLANATIONS)] = {false};
    int number;

    choose(s, age, found, chosen);
    number = left(chosen);
    for (int e = 0; e < EXPLANATIONS; e++)
        fits[e] = chosen[e] && found[e].level <= 1;
    /* While all that is left is on its way out too, the verdict does not narrow. */
    if (number == 0 || left(fits) > 0) {
        s->status = number == 0   ? MONITOR_UNKNOWN
                    : number == 1 ? MONITOR_ISOLATED
                                  : MONITOR_AMBIGUOUS;
        for (int f = 0; f < FAULTS; f++) {
            s->suspects[f] = untestable[f];
            for (int e = 0; e < EXPLANATIONS; e++)
                s->suspects[f] |= chosen[e] && explanations[e][f];
        }
    } else if (age <= 1) {
        s->status = MONITOR_AMBIGUOUS;
        memset(s->suspects, 0, sizeof s->suspects);
    }
}

static void decide(monitor_state *state, const struct evidence *found, bool gap, int lost,
                   monitor_result *result)
{
    const bool alarm = detect(&state->detection, found[0], gap || lost > 0);
    const long long age = state->detection.age;

    if (age > 0)
        isolate(&state->isolation, age, found + 1);
    memset(result, 0, sizeof *result);
    result->alarm = alarm;
    result->statistic = found[0].level;
    result->missing = gap;
    if (alarm && age > 0) {
        result->status = state->isolation.status;
        memcpy(result->suspects, state->isolation.suspects, sizeof result->suspects);
    } else if (alarm) {
        result->status = MONITOR_AMBIGUOUS;
    } else {
        result->status = gap && found[0].level == 0 ? MONITOR_NO_DATA : MONITOR_HEALTHY;
    }
}
