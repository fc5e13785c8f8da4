/* The standard asks for all of these, and a monitor has nothing to do in them. */

FMI2_Export const char *fmi2GetTypesPlatform(void)
{
    return "default";
}

FMI2_Export const char *fmi2GetVersion(void)
{
    return "2.0";
}

FMI2_Export fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n,
                                           const fmi2String categories[])
{
    (void)c, (void)on, (void)n, (void)categories;
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance,
                                           fmi2Real tolerance, fmi2Real start, fmi2Boolean has_stop,
                                           fmi2Real stop)
{
    (void)c, (void)has_tolerance, (void)tolerance, (void)start, (void)has_stop, (void)stop;
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2EnterInitializationMode(fmi2Component c)
{
    (void)c;
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2ExitInitializationMode(fmi2Component c)
{
    (void)c;
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2Terminate(fmi2Component c)
{
    (void)c;
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference which[], size_t n,
                                     fmi2String values[])
{
    (void)which, (void)values;
    return n ? no_such_variable(c) : fmi2OK;
}

FMI2_Export fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference which[], size_t n,
                                      const fmi2Integer values[])
{
    (void)which, (void)values;
    return n ? no_such_variable(c) : fmi2OK;
}

FMI2_Export fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference which[], size_t n,
                                      const fmi2Boolean values[])
{
    (void)which, (void)values;
    return n ? no_such_variable(c) : fmi2OK;
}

FMI2_Export fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference which[], size_t n,
                                     const fmi2String values[])
{
    (void)which, (void)values;
    return n ? no_such_variable(c) : fmi2OK;
}

FMI2_Export fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate saved, size_t *size)
{
    (void)saved, (void)size;
    return unsupported(c);
}

FMI2_Export fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[],
                                             size_t size)
{
    (void)saved, (void)bytes, (void)size;
    return unsupported(c);
}

FMI2_Export fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size,
                                               fmi2FMUstate *saved)
{
    (void)bytes, (void)size, (void)saved;
    return unsupported(c);
}

FMI2_Export fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference of[],
                                                    size_t n, const fmi2ValueReference by[],
                                                    size_t m, const fmi2Real seed[],
                                                    fmi2Real values[])
{
    (void)of, (void)n, (void)by, (void)m, (void)seed, (void)values;
    return unsupported(c);
}

FMI2_Export fmi2Status fmi2SetRealInputDerivatives(fmi2Component c,
                                                   const fmi2ValueReference which[], size_t n,
                                                   const fmi2Integer orders[],
                                                   const fmi2Real values[])
{
    (void)which, (void)n, (void)orders, (void)values;
    return unsupported(c);
}

FMI2_Export fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c,
                                                    const fmi2ValueReference which[], size_t n,
                                                    const fmi2Integer orders[], fmi2Real values[])
{
    (void)which, (void)n, (void)orders, (void)values;
    return unsupported(c);
}

FMI2_Export fmi2Status fmi2CancelStep(fmi2Component c)
{
    return unsupported(c);
}

FMI2_Export fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value)
{
    (void)c, (void)kind, (void)value;
    return fmi2Discard;
}

FMI2_Export fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind,
                                         fmi2Real *value)
{
    (void)c, (void)kind, (void)value;
    return fmi2Discard;
}

FMI2_Export fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind,
                                            fmi2Integer *value)
{
    (void)c, (void)kind, (void)value;
    return fmi2Discard;
}

FMI2_Export fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind,
                                            fmi2Boolean *value)
{
    (void)c, (void)kind, (void)value;
    return fmi2Discard;
}

FMI2_Export fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind,
                                           fmi2String *value)
{
    (void)c, (void)kind, (void)value;
    return fmi2Discard;
}
