/* Find the jump of a sensor in the first residual, and remember it until the sensor jumps back.
 * This is Willsky and Jones's generalized likelihood ratio, on a sliding window.
 */

struct jump {
    int sensor;
    double size;
    double explained; /* Its part of the sum of r^2, less where extra noise could do that. */
    double misfit;    /* Above 1 if it leaves more than noise and model error, or a rival wins. */
};

/* The least-squares fit of this shape to the window, whose channels have these weights. */
static struct jump fit_shape(const struct monitor_recent *recent, const double *weights,
                             const double shape[CHANNELS][WINDOW], const double *energy)
{
    struct jump jump = {0, 0, 0, INFINITY};
    double match = 0;

    for (int j = 0; j < CHANNELS; j++)
        match += weights[j] * dot(recent->r[j], shape[j], WINDOW);
    jump.size = match / larger(dot(weights, energy, CHANNELS), 1e-300);
    jump.explained = jump.size * match;
    return jump;
}

static double misfit(const struct monitor_recent *recent, const double *weights, struct jump jump)
{
    const double freedom = CHANNELS * (WINDOW - 1);
    const int s = jump.sensor;
    double sum = 0, worst = 0, most;

    for (int j = 0; j < CHANNELS; j++) {
        double rest[WINDOW], mean = 0;
        for (int i = 0; i < WINDOW; i++) {
            rest[i] = recent->r[j][i] - jump.size * signatures[s][j][i];
            mean += rest[i] / WINDOW;
        }
        for (int i = 0; i < WINDOW; i++) {
            const double square = (rest[i] - mean) * (rest[i] - mean) * weights[j];
            sum += square;
            worst = larger(worst, square);
        }
    }
    /* A spike is a jump and its return, which the sum would miss among many channels. */
    most = larger(4 * (sum - freedom - 3 * sqrt(2 * freedom)), 8 * (worst - 12));
    /* A jump must explain more than the shapes that come closest to it, such as a ramp. */
    for (int i = 0; i < RIVALS; i++) {
        const struct jump rival = fit_shape(recent, weights, rivals[s][i], rival_energies[s][i]);
        most = larger(most, rival.explained);
    }
    return most / jump.explained;
}

/* Extra noise may all come from one sensor, and then adds up across the channels. */
static double discount(const double *energy, const double *weights)
{
    double usual = 0, extra = 0;

    for (int j = 0; j < CHANNELS; j++) {
        usual += energy[j] * weights[j] * weights[j];
        extra += sqrt(energy[j] * weights[j] * (1 - weights[j]));
    }
    return dot(energy, weights, CHANNELS) / larger(usual + extra * extra, 1e-300);
}

/* A lone sample that lacks a value would spoil a jump's fit, so the smaller neighbour stands in. */
static struct monitor_recent without_blanks(const struct monitor_recent *recent)
{
    struct monitor_recent filled = *recent;
    bool blank[WINDOW] = {false};

    for (int j = 0; j < CHANNELS; j++)
        for (int i = 0; i < WINDOW; i++)
            blank[i] |= fabs(recent->r[j][i]) < BLANK;
    for (int i = 1; i < WINDOW - 1; i++)
        if (blank[i] && !blank[i - 1] && !blank[i + 1])
            for (int j = 0; j < CHANNELS; j++) {
                const double before = recent->r[j][i - 1], after = recent->r[j][i + 1];
                filled.r[j][i] = fabs(before) < fabs(after) ? before : after;
            }
    return filled;
}

/* The sensor that explains most, unless one with a bias is close: one fault is likelier than two.
 * Else the repair of one of two redundant sensors could pass for a fault of the other.
 */
static int likeliest(const double *explained, const double *bias)
{
    double most = 0, top = 0;
    int sensor = 0;

    for (int s = 0; s < SENSORS; s++)
        most = larger(most, explained[s]);
    for (int s = 0; s < SENSORS; s++) {
        const bool close = explained[s] > CLOSE_SHARE * most &&
                           most - explained[s] < CLOSE_MARGIN + TIE * most;
        const double score = close ? explained[s] / most + (bias[s] != 0) : 0;
        if (score > top + TIE) { /* So that rounding does not choose. */
            top = score;
            sensor = s;
        }
    }
    return sensor;
}

/* Fit  r = constant + size * signature  to the window for each sensor, and return the likeliest. */
static struct jump fit_jump(const struct monitor_recent *seen, const struct monitor_biases *biases)
{
    const struct monitor_recent filled = without_blanks(seen), *recent = &filled;
    struct jump best;
    double weights[CHANNELS], explained[SENSORS];
    int sensor;

    for (int j = 0; j < CHANNELS; j++)
        weights[j] = 1 / (recent->scale[j][0] * recent->scale[j][0]);
    for (int s = 0; s < SENSORS; s++)
        explained[s] = fit_shape(recent, weights, signatures[s], energies[s]).explained;
    sensor = likeliest(explained, biases->age < AFTER ? biases->before : biases->sizes);
    best = fit_shape(recent, weights, signatures[sensor], energies[sensor]);
    best.sensor = sensor;
    if (best.explained > LEAST_RETURN)
        best.misfit = misfit(recent, weights, best);
    best.explained *= discount(energies[best.sensor], weights);
    return best;
}

static bool any_bias(const struct monitor_biases *biases)
{
    for (int s = 0; s < SENSORS; s++)
        if (biases->sizes[s] != 0)
            return true;
    return false;
}

/* `alert` is whether another test has just alarmed, without which no new jump counts. */
static void remember(struct monitor_biases *biases, struct jump jump, bool alert)
{
    const long long age = biases->age;
    const bool revising = age < AFTER; /* A better fit may yet replace the latest jump. */
    const int s = jump.sensor;
    const double before = revising ? biases->before[s] : biases->sizes[s];
    const double left = before + jump.size;
    const bool undone = fabs(left) < fabs(before) / 2;
    /* What a return leaves is taken for the error of the two sizes, unless it is clearly more. */
    const bool clear = fabs(left) > larger(fabs(before) / 5, 2 * smallest_jumps[s]);
    const bool partly = clear && age >= 3 * AFTER;
    const bool is_new = alert && jump.explained > jump_limits[s] && jump.misfit < 1;
    /* Soon after a jump its own trail is still in the window, and spoils the fit of a return.
     * The trail alone explains far less than a return does. */
    const bool soon = !revising && age < 3 * AFTER && jump.explained > biases->explained / 20;
    const bool fits = jump.misfit < 2 || soon;
    const bool is_back = undone && jump.explained > LEAST_RETURN && fits;

    if (!(is_new || is_back) || (revising && jump.explained <= biases->explained))
        return;
    if (!revising)
        memcpy(biases->before, biases->sizes, sizeof biases->before);
    for (int i = 0; i < SENSORS; i++) {
        const double size = i != s ? biases->before[i] : undone && !partly ? 0 : left;
        biases->sizes[i] = fabs(size) > smallest_jumps[i] ? size : 0;
    }
    biases->explained = jump.explained;
    biases->age = 0;
}

/* A remembered bias counts against each residual whose explanation cannot cause it. */
static void weigh_biases(const struct monitor_biases *biases, struct evidence *found)
{
    for (int s = 0; s < SENSORS; s++) {
        const double ratio = biases->sizes[s] / smallest_jumps[s];
        if (ratio == 0)
            continue;
        for (int k = 0; k < FILTERS; k++)
            if (jump_rejects[k][s]) {
                found[k].level = larger(found[k].level, ratio * ratio);
                found[k].confirmed = true;
            }
    }
}
