/* Predict the outputs from the inputs alone, so that no sensor can lead the prediction astray:
 *
 *     error = y - C x - D u - offset,    x+ = A x + B u
 *
 * A sensor's bias stays in the error in full. A short and a long average of it are tested.
 */

static void simulate(struct monitor_simulation *s, const double *v, const bool *missing)
{
    double x[MONITOR_ROOM(PLANT_ORDER)];
    bool upset = false;

    for (int i = 0; i < INPUTS; i++)
        upset |= missing[i];
    for (int i = 0; i < UNSEEN_RANGES; i++)
        upset |= unseen[i][0] < v[unseen_input[i]] && v[unseen_input[i]] < unseen[i][1];
    s->settled = upset ? 0 : s->settled + 1;

    memcpy(x, s->x, sizeof x);
    for (int i = 0; i < OUTPUTS; i++) {
        const double predicted = dot(plant_C[i], x, PLANT_ORDER) + dot(plant_D[i], v, INPUTS);
        s->error[i] = v[INPUTS + i] - predicted - error_offset[i];
        s->known[i] = s->settled > SETTLING && !missing[INPUTS + i];
    }
    for (int i = 0; i < PLANT_ORDER; i++)
        s->x[i] = dot(plant_A[i], x, PLANT_ORDER) + dot(plant_B[i], v, INPUTS);
}

/* Whether output i looks healthy, and clearly lacks the bias that is remembered for it. */
static bool refutes(const monitor_state *state, int i, double scale)
{
    bool lacking = false;

    for (int m = 0; m < 2; m++) {
        const double mean = state->simulation.means[m][i], limit = error_limits[m][i] * scale;
        const bool settled = (double)state->biases.age > 2 * error_memories[m];
        if (fabs(mean) > limit)
            return false;
        lacking |= settled && fabs(mean - state->biases.sizes[i]) > limit;
    }
    return lacking;
}

/* By how much to widen the limits of output i, for the noise scales in use. */
static double widening(const struct monitor_noise *noise, int i)
{
    double variance = 0;

    for (int j = 0; j < CHANNELS; j++)
        variance += shares[i][j] * noise[j].used * noise[j].used;
    return larger(sqrt(variance) - ROOM_FOR_NOISE, 1);
}

/* Take in the error of output i. The level is the square of the larger mean over its limit. */
static struct evidence judge(struct monitor_simulation *s, int i, double scale)
{
    struct evidence found = {0, false};

    for (int m = 0; m < 2; m++) {
        /* The long average leaves out what the short one has caught. */
        const double error = found.level > 1 ? 0 : s->error[i];
        double ratio;

        if (s->known[i])
            s->means[m][i] = average(s->means[m][i], error, error_memories[m]);
        ratio = s->means[m][i] / (error_limits[m][i] * scale);
        found.level = larger(found.level, ratio * ratio);
    }
    found.confirmed = found.level > MARGIN * MARGIN;
    /* Once passed, the limits stay at a share of their size until the means are below that. */
    s->exceeded[i] = found.level > (s->exceeded[i] ? RELEASE * RELEASE : 1);
    if (s->exceeded[i])
        found.level /= RELEASE * RELEASE;
    return found;
}

/* An error counts against each residual whose explanation cannot cause it. */
static void weigh_errors(monitor_state *state, struct evidence *found)
{
    const bool biased = any_bias(&state->biases);

    for (int i = 0; i < OUTPUTS; i++) {
        const double scale = ADAPT ? widening(state->noise, i) : 1;
        const struct evidence own = judge(&state->simulation, i, scale);

        if (biased && refutes(state, i, scale))
            state->biases.sizes[i] = state->biases.before[i] = 0;
        for (int k = 0; k < FILTERS; k++)
            if (error_rejects[k][i]) {
                found[k].level = larger(found[k].level, own.level);
                found[k].confirmed |= own.confirmed;
            }
    }
}
