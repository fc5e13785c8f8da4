/* The second stage: is a residual still unit white noise? If so, each of these has the mean 1:
 *
 *     |r|^2 / q                                for an abrupt change
 *     (2 memory - 1) |average of r|^2 / q      for each memory, for small lasting ones
 *     average of |r|^2 / q                     for a change of any shape, or more noise
 *
 * The averages are exponential. They take outliers in at a bounded size, and leave out what a
 * quicker test has confirmed, so that neither a spike nor a large fault leaves a long trail.
 */

struct evidence {
    double level;   /* The largest statistic over its limit. */
    bool confirmed; /* One has passed its confirmation limit. */
};

static double larger(double a, double b)
{
    return a > b ? a : b;
}

static double smaller(double a, double b)
{
    return a < b ? a : b;
}

static double average(double mean, double value, double memory)
{
    return mean + (value - mean) * (1 / memory);
}

static struct evidence test(struct monitor_averages *averages, int k, const double *r, int lost)
{
    struct evidence found = {0, false};
    const double per_channel = 1.0 / channels[k];
    double statistics[MEANS + 2], weight;

    if (lost >= channels[k])
        return found;
    statistics[0] = dot(r, r, CHANNELS) * per_channel;
    weight = statistics[0] > ceiling[k] ? sqrt(ceiling[k] / statistics[0]) : 1;
    UNROLLED for (int i = 0; i < MEANS; i++) {
        double *mean = averages->means[i];
        if (statistics[i] > HANDOVER * confirmation[k][i])
            weight = 0;
        UNROLLED for (int j = 0; j < CHANNELS; j++)
            mean[j] = average(mean[j], weight * r[j], memories[i]);
        statistics[i + 1] = dot(mean, mean, CHANNELS) * (2 * memories[i] - 1) * per_channel;
    }
    /* A lost channel counts as usual, since its silence is no evidence. */
    averages->power = average(
        averages->power, smaller(statistics[0], ceiling[k]) + lost * per_channel, memories[MEANS]);
    statistics[MEANS + 1] = averages->power;

    UNROLLED for (int i = 0; i < MEANS + 2; i++) {
        found.level = larger(found.level, statistics[i] * inverse_limits[k][i]);
        found.confirmed |= statistics[i] > confirmation[k][i];
    }
    return found;
}

static void test_all(monitor_state *state, double r[FILTERS][CHANNELS], const int *lost,
                     struct evidence *found)
{
    for (int k = 0; k < FILTERS; k++)
        found[k] = test(&state->averages[k], k, r[k], lost[k]);
}
