/* The monitor as an FMI 2.0 co-simulation unit.
 *
 * A step that starts at a sampling time takes the inputs as that sample, and the outputs show the
 * result from the end of that step.
 */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "monitor.h"

/* A tool that builds these sources brings the standard's headers, and may rename the functions. */
#if defined(__has_include)
#if __has_include("fmi2Functions.h")
#include "fmi2Functions.h"
#endif
#elif defined(FMI2_FUNCTION_PREFIX)
#include "fmi2Functions.h"
#endif
#ifndef fmi2Functions_h
#include "fmi2_types.h"
#endif

#include "tables.h"

/* The value references. Those of the inputs come first, from 0. */
enum { ALARM = MONITOR_SIGNALS, STATUS, STATISTIC, MISSING, FIRST_SUSPECT };

/* A step or a sampling time may be off by this share of the period. */
static const double SLACK = 0.005;

/* All that changes in a run. */
struct run {
    double inputs[MONITOR_SIGNALS];
    double due; /* The time until the next sample. */
    bool warned;
    monitor_state state;
    monitor_result result;
};

struct instance {
    struct run run;
    void (*logger)(fmi2ComponentEnvironment, fmi2String, fmi2Status, fmi2String, fmi2String, ...);
    fmi2ComponentEnvironment environment;
    char name[];
};

static struct run *run_of(fmi2Component c)
{
    return &((struct instance *)c)->run;
}

/* A message may show the period with %g. */
static fmi2Status report(fmi2Component c, fmi2Status status, const char *message)
{
    const struct instance *instance = c;
    const char *category = status == fmi2Warning ? "logStatusWarning" : "logStatusError";

    if (instance->logger)
        instance->logger(instance->environment, instance->name, status, category, message,
                         MONITOR_PERIOD);
    return status;
}

static fmi2Status no_such_variable(fmi2Component c)
{
    return report(c, fmi2Error, "No variable of this type and value reference can be used so.");
}

static fmi2Status unsupported(fmi2Component c)
{
    return report(c, fmi2Error, "The monitor does not offer this function.");
}

FMI2_Export fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean last)
{
    struct run *run = run_of(c);
    fmi2Status status = fmi2OK;

    (void)time, (void)last;
    /* Inputs that are held over several samples would look like a fault. */
    if (!(step >= 0 && step <= (1 + SLACK) * MONITOR_PERIOD))
        return report(c, fmi2Error, "The monitor needs a new sample every %g s. Set the "
                                    "communication step to that, or to a whole fraction of it.");
    if (step >= (1 - SLACK) * MONITOR_PERIOD)
        step = MONITOR_PERIOD;
    if (step > 0 && run->due < step / 2) {
        if (fabs(run->due) > SLACK * MONITOR_PERIOD && !run->warned) {
            run->warned = true;
            status = report(c, fmi2Warning, "The steps miss the sampling times, %g s apart. The "
                                            "nearest are taken, which may cause false alarms.");
        }
        monitor_step(&run->state, run->inputs, run->inputs + MONITOR_INPUTS, &run->result);
        run->due += MONITOR_PERIOD;
    }
    run->due -= step;
    return status;
}

FMI2_Export fmi2Status fmi2Reset(fmi2Component c)
{
    struct run *run = run_of(c);

    memset(run, 0, sizeof *run);
    memcpy(run->inputs, start_values, sizeof run->inputs);
    monitor_init(&run->state);
    run->result.status = MONITOR_NO_DATA;
    return fmi2OK;
}

FMI2_Export fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid,
                                          fmi2String resources, const fmi2CallbackFunctions *tool,
                                          fmi2Boolean visible, fmi2Boolean logging)
{
    struct instance *instance = name && tool ? malloc(sizeof *instance + strlen(name) + 1) : NULL;

    (void)resources, (void)visible, (void)logging;
    if (!instance)
        return NULL;
    instance->logger = tool->logger;
    instance->environment = tool->componentEnvironment;
    strcpy(instance->name, name);
    if (type != fmi2CoSimulation || !guid || strcmp(guid, own_guid) != 0) {
        report(instance, fmi2Error, "This binary is for co-simulation, with its own description.");
        free(instance);
        return NULL;
    }
    fmi2Reset(instance);
    return instance;
}

FMI2_Export void fmi2FreeInstance(fmi2Component c)
{
    free(c);
}

FMI2_Export fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference which[], size_t n,
                                   const fmi2Real values[])
{
    for (size_t i = 0; i < n; i++) {
        if (which[i] >= MONITOR_SIGNALS)
            return no_such_variable(c);
        run_of(c)->inputs[which[i]] = values[i];
    }
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference which[], size_t n,
                                   fmi2Real values[])
{
    for (size_t i = 0; i < n; i++) {
        if (which[i] < MONITOR_SIGNALS)
            values[i] = run_of(c)->inputs[which[i]];
        else if (which[i] == STATISTIC)
            values[i] = run_of(c)->result.statistic;
        else
            return no_such_variable(c);
    }
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference which[], size_t n,
                                      fmi2Integer values[])
{
    for (size_t i = 0; i < n; i++) {
        if (which[i] != STATUS)
            return no_such_variable(c);
        values[i] = run_of(c)->result.status;
    }
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference which[], size_t n,
                                      fmi2Boolean values[])
{
    const monitor_result *result = &run_of(c)->result;

    for (size_t i = 0; i < n; i++) {
        if (which[i] == ALARM)
            values[i] = result->alarm;
        else if (which[i] == MISSING)
            values[i] = result->missing;
        else if (which[i] >= FIRST_SUSPECT && which[i] < FIRST_SUSPECT + MONITOR_FAULTS)
            values[i] = result->suspects[which[i] - FIRST_SUSPECT];
        else
            return no_such_variable(c);
    }
    return fmi2OK;
}

/* With these a tool can go back in time. */

FMI2_Export fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved)
{
    if (!*saved && !(*saved = malloc(sizeof(struct run))))
        return report(c, fmi2Error, "There is no memory for a copy of the state.");
    memcpy(*saved, run_of(c), sizeof(struct run));
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved)
{
    memcpy(run_of(c), saved, sizeof(struct run));
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved)
{
    (void)c;
    if (saved) {
        free(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

#include "fmi2_unused.c"
