/* The first stage: white residuals, from any start and across gaps.
 *
 * Filter 0 detects, and each other one is blind to an explanation. All are steady Kalman filters:
 *
 *     r = C z + D v - offset,    z+ = A z + B v
 *
 * The initial state and the missing values are unknowns. They leave an error in z of covariance
 * G G', which a second Kalman filter removes, so that r stays white. G soon shrinks to nothing.
 */

enum { ROWS = CHANNELS + ORDER, MOST_COLUMNS = SIGNALS + ORDER + CHANNELS };

static void start_filter(struct monitor_filter *filter)
{
    for (int i = 0; i < ORDER; i++)
        filter->G[i][i] = UNKNOWN_STATE;
    filter->in_doubt = true;
}

/* Make W lower triangular and keep W W', by Householder reflections from the right. */
static void triangularize(double W[ROWS][MOST_COLUMNS], int columns)
{
    for (int i = 0; i < ROWS; i++) {
        double *row = &W[i][i];
        const int length = columns - i;
        const double norm = sqrt(dot(row, row, length)), sign = row[0] < 0 ? -1 : 1;

        if (norm == 0)
            continue;
        row[0] += sign * norm; /* The row is now the mirror's normal. */
        for (int k = i + 1; k < ROWS; k++) {
            double *below = &W[k][i];
            const double share = dot(below, row, length) / norm / fabs(row[0]);
            for (int j = 0; j < length; j++)
                below[j] -= share * row[j];
            below[0] *= -sign; /* So that the diagonal comes out positive. */
        }
        memset(row, 0, (size_t)length * sizeof *row);
        row[0] = norm;
    }
}

/* One step of the second filter in square-root form, which is accurate however large G is:
 *
 *     [D M  C G  I]                       [X  0 ]
 *     [B M  A G  0]  times a rotation is  [Y  G+],  and X^-1 r is white, with the gain Y.
 *
 * M holds the deviations of the missing values. Returns how many channels of r say nothing.
 */
static int correct(struct monitor_filter *filter, int k, const bool *missing, double *r)
{
    double W[ROWS][MOST_COLUMNS] = {{0}}, doubt = 0;
    int columns = 0, lost = 0;

    for (int j = 0; j < SIGNALS; j++) {
        if (!missing[j])
            continue;
        for (int i = 0; i < ROWS; i++)
            W[i][columns] = on_v[k][j][i] * missing_deviation[j];
        columns++;
    }
    for (int j = 0; j < ORDER; j++, columns++)
        for (int l = 0; l < ORDER; l++)
            for (int i = 0; i < ROWS; i++)
                W[i][columns] += on_z[k][l][i] * filter->G[l][j];
    for (int i = 0; i < CHANNELS; i++, columns++)
        W[i][columns] = 1;
    triangularize(W, columns);

    for (int i = 0; i < CHANNELS; i++) {
        r[i] = (r[i] - dot(W[i], r, i)) / W[i][i];
        lost += W[i][i] > LOST;
    }
    for (int i = 0; i < ORDER; i++) {
        const double *Y = W[CHANNELS + i], *G = Y + CHANNELS;
        filter->z[i] -= dot(Y, r, CHANNELS);
        memcpy(filter->G[i], G, ORDER * sizeof *G);
        doubt += dot(G, G, ORDER);
    }
    filter->in_doubt = doubt > SETTLED;
    if (!filter->in_doubt)
        memset(filter->G, 0, sizeof filter->G);
    return lost;
}

/* The steady filter k. The tables hold [C; A] and [D; B] column by column, which is quickest. */
static void predict(struct monitor_filter *filter, int k, const double *v, double *r)
{
    double next[ROWS] = {0};

    UNROLLED for (int j = 0; j < ORDER; j++)
        UNROLLED for (int i = 0; i < ROWS; i++)
            next[i] += on_z[k][j][i] * filter->z[j];
    UNROLLED for (int j = 0; j < SIGNALS; j++)
        UNROLLED for (int i = 0; i < ROWS; i++)
            next[i] += on_v[k][j][i] * v[j];
    UNROLLED for (int i = 0; i < CHANNELS; i++)
        r[i] = next[i] - offset[k][i];
    UNROLLED for (int i = 0; i < ORDER; i++)
        filter->z[i] = next[CHANNELS + i];
}
