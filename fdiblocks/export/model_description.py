"""modelDescription.xml, which tells a simulator the variables of an FMU."""

from itertools import count
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..monitor.monitor import Monitor
from .c_text import printable

TOOL = "fdiblocks"

_OUTPUTS = {
    "alarm": ("Boolean", "A test is over its limit"),
    "status": ("Integer", "0 healthy, 1 isolated, 2 ambiguous, 3 unknown fault, -1 no data"),
    "statistic": ("Real", "The largest test statistic over its limit"),
    "missing": ("Boolean", "The sample lacked a value"),
}
"""In the order of the value references in c/fmu.c, where the suspects follow."""


def model_description(monitor: Monitor, identifier: str, guid: str, sources: list[str]) -> bytes:
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=identifier,
        guid=guid,
        description=f"A fault monitor that takes a sample every {monitor.dt:.12g} s",
        generationTool=TOOL,
        variableNamingConvention="flat",
        numberOfEventIndicators="0",
    )
    unit = SubElement(
        root,
        "CoSimulation",
        modelIdentifier=identifier,
        canHandleVariableCommunicationStepSize="true",
        canNotUseMemoryManagementFunctions="true",
        canGetAndSetFMUstate="true",
    )
    listed = SubElement(unit, "SourceFiles")
    for source in sources:
        SubElement(listed, "File", name=source)
    SubElement(root, "DefaultExperiment", startTime="0", stepSize=repr(float(monitor.dt)))
    variables = SubElement(root, "ModelVariables")

    def add(name: str, causality: str, description: str, kind: str, **start: str) -> None:
        variable = SubElement(
            variables,
            "ScalarVariable",
            name=name,
            valueReference=str(len(variables)),
            description=description,
            causality=causality,
            variability="discrete",
        )
        SubElement(variable, kind, start)

    signals = monitor.input_names + monitor.output_names
    names = _distinct([*signals, *(f"suspect.{fault}" for fault in monitor.fault_names)])
    for i, start in enumerate(monitor.centre.tolist()):
        role = "An input" if i < len(monitor.input_names) else "A measured output"
        add(names[i], "input", f"{role} of the plant; NaN if missing", "Real", start=repr(start))
    for name, (kind, description) in _OUTPUTS.items():
        add(name, "output", description, kind)
    for name in names[len(signals) :]:
        add(name, "output", "This fault is a suspect", "Boolean")

    structure = SubElement(root, "ModelStructure")
    for section in "Outputs", "InitialUnknowns":
        unknowns = SubElement(structure, section)
        for index in range(len(signals), len(variables)):
            # An output changes only in a step, so it closes no algebraic loop.
            SubElement(unknowns, "Unknown", index=str(index + 1), dependencies="")
    indent(root)
    return bytes(tostring(root, "UTF-8", xml_declaration=True))


def _distinct(wanted: list[str]) -> list[str]:
    """Names that FMI allows. One that is taken gets a number, as in `status (2)`."""
    wanted = [printable(name) or "unnamed" for name in wanted]
    names: list[str] = []
    for name in wanted:
        if name in _OUTPUTS or name in names:
            numbered = (f"{name} ({number})" for number in count(2))
            name = next(new for new in numbered if new not in wanted + names)
        names.append(name)
    return names
