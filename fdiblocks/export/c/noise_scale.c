/* Follow the noise level of the first residual, without mistaking a fault for noise:
 *
 *     variance+ = variance + (roughness / usual - variance) / memory
 *     scale     = sqrt(max(variance, 1))
 *
 * The roughness is the smaller of two squared changes LAG samples apart. A bias or a drift makes
 * no changes, and a spike or a jump only one of the two. Noise makes both.
 */

/* Drop the oldest value of a window, which is the first. */
static void append(double *window, int length, double value)
{
    memmove(window, window + 1, (size_t)(length - 1) * sizeof *window);
    window[length - 1] = value;
}

/* Returns the scale of channel j from the samples before this value. */
static double follow_noise(struct monitor_noise *noise, int j, double value)
{
    const double early = noise->recent[1] - noise->recent[0], late = value - noise->recent[LAG];
    const double ratio = smaller(early * early, late * late) / usual_roughness[j];
    const double scale = sqrt(larger(noise->variance, 1));

    noise->variance = average(noise->variance, smaller(ratio, ROUGHEST), NOISE_MEMORY);
    append(noise->recent, LAG + 1, value);
    return scale;
}

/* Divide the residuals by the scales in use. */
static void rescale(const struct monitor_noise *noise, double r[FILTERS][CHANNELS])
{
    double largest = 1;

    for (int j = 0; j < CHANNELS; j++) {
        r[0][j] /= noise[j].used;
        largest = larger(largest, noise[j].used);
    }
    /* The other residuals mix the channels in their own ways, so they allow for the worst. */
    for (int k = 1; k < FILTERS; k++)
        for (int j = 0; j < CHANNELS; j++)
            r[k][j] /= largest;
}
