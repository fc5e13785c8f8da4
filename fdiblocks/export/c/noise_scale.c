/* Follow the noise level of the first residual, without mistaking a fault for noise:
 *
 *     variance+ = variance + (roughness / usual - variance) / memory
 *     scale     = max(1, sqrt(variance), leak * sqrt(largest variance))
 *
 * The roughness is the smaller of two squared changes LAG samples apart. A bias or a drift makes
 * no changes, and a spike or a jump only one of the two. Noise makes both. A filter passes one
 * sensor's noise on to the other channels, too smooth to show as roughness: that is the leak.
 */

/* Drop the oldest value of a window, which is the first. */
static void append(double *window, int length, double value)
{
    memmove(window, window + 1, (size_t)(length - 1) * sizeof *window);
    window[length - 1] = value;
}

/* Each channel's scale, from the samples before this one. */
static void noise_scales(const struct monitor_noise *noise, double *scales)
{
    double least = 1;

    for (int j = 0; j < CHANNELS; j++)
        least = larger(least, LEAK * LEAK * noise[j].variance);
    for (int j = 0; j < CHANNELS; j++)
        scales[j] = sqrt(larger(noise[j].variance, least));
}

static void follow_noise(struct monitor_noise *noise, double value, double usual)
{
    const double early = noise->recent[1] - noise->recent[0], late = value - noise->recent[LAG];
    const double ratio = smaller(early * early, late * late) / usual;

    noise->variance = average(noise->variance, smaller(ratio, ROUGHEST), NOISE_MEMORY);
    append(noise->recent, LAG + 1, value);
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
    for (int k = 1; k < FILTERS && largest > 1; k++)
        for (int j = 0; j < CHANNELS; j++)
            r[k][j] *= 1 / largest;
}
