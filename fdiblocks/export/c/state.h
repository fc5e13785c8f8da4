/* The parts of the state. A caller need not look inside. Counts are of samples. */

struct monitor_filter {
    double z[MONITOR_ROOM(MONITOR_ORDER)];
    double G[MONITOR_ROOM(MONITOR_ORDER)][MONITOR_ROOM(MONITOR_ORDER)];
    bool in_doubt; /* G is not zero. */
};

struct monitor_averages {
    double means[MONITOR_ROOM(MONITOR_MEANS)][MONITOR_CHANNELS]; /* Of r, for each memory. */
    double power;                                                /* Of |r|^2 / q. */
};

struct monitor_detection {
    long long exceeded;  /* In a row with a test over its limit. */
    long long quiet;     /* Since the last such sample. */
    long long confirmed; /* In this event, that confirmed it. */
    long long age;       /* Since the event opened; 0 outside one. */
};

struct monitor_explanation {
    long long unrejected; /* Since its residual last rejected it. */
    long long fitting;    /* In a row with its residual within its limits. */
    long long proven;     /* Since it was last rejected, at which it had fitted for WAIT. */
};

struct monitor_isolation {
    struct monitor_explanation each[MONITOR_ROOM(MONITOR_EXPLANATIONS)];
    long long unexplained; /* In a row that no single fault has explained. */
    int status;
    bool suspects[MONITOR_ROOM(MONITOR_FAULTS)];
};

#if WITH_JUMPS
struct monitor_noise {
    double recent[MONITOR_LAG + 1]; /* Values of this channel of r, the oldest first. */
    double variance;                /* The average roughness over the usual one. */
    double used;                    /* The scale that the tests use: 1 unless they adapt. */
};

struct monitor_recent {
    double r[MONITOR_CHANNELS][MONITOR_WINDOW]; /* The oldest first. */
    double scale[MONITOR_CHANNELS][MONITOR_AFTER];
    long long quiet; /* Since a test of the first residual was over its limit. */
};

struct monitor_biases {
    double sizes[MONITOR_SENSORS];  /* The sum of each sensor's jumps. */
    double before[MONITOR_SENSORS]; /* The same without the latest jump. */
    double explained;               /* What the latest jump explained. */
    long long age;                  /* Since it was taken. */
};

#endif
#if WITH_SIMULATION
struct monitor_simulation {
    double x[MONITOR_ROOM(MONITOR_PLANT_ORDER)];
    double error[MONITOR_OUTPUTS];
    long long settled;                /* Since an input was missing or in an unseen range. */
    double means[2][MONITOR_OUTPUTS]; /* The short and the long average of the error. */
    bool exceeded[MONITOR_OUTPUTS];   /* One passed its limit, and is not yet released. */
    bool known[MONITOR_OUTPUTS];      /* The sensor gave a value, and x has had time to settle. */
};

#endif
/* All that is kept from one sample to the next. It holds no pointers, so it may be copied. */
typedef struct {
    double v[MONITOR_SIGNALS];
    struct monitor_filter filters[MONITOR_FILTERS];
    struct monitor_averages averages[MONITOR_FILTERS];
    struct monitor_detection detection;
    struct monitor_isolation isolation;
#if WITH_JUMPS
    struct monitor_noise noise[MONITOR_CHANNELS];
    struct monitor_recent recent;
    struct monitor_biases biases;
#endif
#if WITH_SIMULATION
    struct monitor_simulation simulation;
#endif
} monitor_state;
