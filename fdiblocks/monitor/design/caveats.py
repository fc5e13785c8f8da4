"""What a design may have to give up, in the words that warn of it."""

from ...core import checks

MOST_FAULTS_FOR_PAIRS = 20
"""Each pair takes a filter, so their number grows with the square of that of the faults."""

NO_RESIDUAL = (
    "The disturbances can explain whatever the sensors read, so no residual is left. Add a sensor, "
    "or describe a disturbance as process_noise."
)


def never_seen(faults: list[str]) -> str:
    return (
        f"The monitor never sees {checks.quoted(faults)}. Such a fault reaches no sensor, or the "
        "disturbances can mimic it. Add a sensor, or take it off the list."
    )


def left_out(faults: list[str], why: str) -> str:
    loss = "that pair is not named" if len(faults) > 1 else "that fault stays a suspect"
    return f"The filter blind to {checks.quoted(faults)} {why}, so {loss}."


def no_pairs(filters: int) -> str:
    return (
        f"With over {MOST_FAULTS_FOR_PAIRS} faults, two at once are not named. pairs=True names "
        f"them, with {filters} more filters; pairs=False accepts the loss."
    )
