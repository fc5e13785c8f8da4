"""What every diagram script shares: its flags, and the two jobs that it can be asked for."""

import argparse
import contextlib
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..blocks import blockdiagram
from ..campaigns.dispatch import quiet_simulator
from ..core import checks
from ..core.messages import one_line_messages
from .output import publish
from .run_job import run_sections
from .settings import Settings
from .study_job import campaign_sections

_PLOTS = ("all", "first")


class Study(Settings):
    """Turns a function that wires a diagram into a command that runs it and reports on it.

    The diagram needs one FAULTS block, which is left empty, and a threshold, decoder or monitor.
    The title comes from the docstring of the script.

    :param wire: `wire(bd, options)` adds the blocks. It may return {title: port} for more signals
        to plot. A pair of ports is drawn as a truth and its estimate, and a list after the ports
        names their channels, as in (port, ["x", "y"]). What it prints goes into the report too.
    :param T: the length of a run, in seconds
    :param onset: when faults start
    :param faults: the size of each fault to inject. The first is the one that is plotted.
    :param profile: `profile(fault, size)`, where faults are not steps at the onset
    :param units: by the name of a fault, a residual channel or a plotted signal
    :param expected: as in `Campaign`
    :param time_bases: the choices of --time, which `wire` reads as `options.time`
    :param flags: `flags(parser)` adds arguments of the script's own
    :param extras: `extras(run)` yields more (heading, text or table or figure) after a run. `run`
        has `study`, `bd`, `options`, the `sizes` injected, `t`, and `signals` by title.
    :param dt: as in `run_batch`, like `max_step`
    :param changes: {title: Change}. A campaign then finds how far the healthy plant may move in
        each of these ways before a scheme raises false alarms.
    :param deviations: by fault, the noise deviation to state its size in. A sensor's is read from
        the model; give those of other faults here.
    :param together: sets of faults to inject at once too, as in [("y1", "y3")]
    :param channels: by a test's name, the names of its channels in the figure, where no bank
        gives them
    :param study_extras: `study_extras(bd, options)` yields more (heading, item) after a campaign
    :param draw_parameters: give each run its own true values of the plant's uncertain parameters
    :param plot: the default of --plot: "all" runs get a figure, or only the "first"
    """

    def main(
        self, argv: Sequence[str] | None = None, *, job: str = "run", prog: str | None = None
    ) -> None:
        """Read the command line, print the results, and save a figure and report.html.

        :param job: "run" for one run of each fault, or "study" for a campaign
        """
        checks.choice("job", job, ("run", "study"))
        checks.choice("plot", self.plot, _PLOTS)
        script = getattr(self.wire, "__globals__", {})
        about = (script.get("__doc__") or "A fault diagnosis scheme.").strip()
        name = Path(script.get("__file__", "diagram")).stem
        options = self._parser(job, prog, about, name).parse_args(argv)
        with one_line_messages():
            checks.count("--seed", options.seed, least=0)
            sizes = self._sizes(options)
            options.out.mkdir(parents=True, exist_ok=True)
            bd, plotted, remarks = self._wired(options)
            if job == "run":
                sections = run_sections(self, bd, options, sizes, plotted)
            else:
                sections = campaign_sections(self, bd, options, sizes)
            stem = name if job == "run" else f"{name}_study"
            publish(about, remarks, bd, sections, options, stem)

    def diagram(self, options: argparse.Namespace | None = None) -> tuple[Any, Mapping[str, Any]]:
        """The compiled diagram and its signals to plot; by default for the default flags."""
        options = options or self._parser("run", None, "", "").parse_args([])
        bd, plotted, remarks = self._wired(options)
        if remarks:
            print(remarks)
        return bd, plotted

    def _wired(self, options: argparse.Namespace) -> tuple[Any, Mapping[str, Any], str]:
        """The same, and what `wire` printed."""
        bd, printed = blockdiagram(quiet_simulator()), io.StringIO()
        try:
            with contextlib.redirect_stdout(printed):
                plotted = self.wire(bd, options) or {}
                if not bd.compiled:
                    bd.compile()
        except BaseException:
            if remarks := printed.getvalue().strip("\n"):  # bdsim prints the cause of an error
                print(remarks)
            raise
        return bd, plotted, printed.getvalue().strip("\n")

    def _sizes(self, options: argparse.Namespace) -> dict[str, float]:
        if options.fault in self.faults:
            size = self.faults[options.fault] if options.size is None else options.size
            return {options.fault: float(checks.numbers("--size", size))}
        if options.size is not None:
            raise ValueError("--size is in one fault's units. Name that fault with --fault.")
        return dict(self.faults) if options.fault == "all" else {}

    def _parser(self, job: str, prog: str | None, about: str, name: str) -> argparse.ArgumentParser:
        parser = argparse.ArgumentParser(
            prog=prog,
            description=about.replace("%(", "%%("),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            conflict_handler="resolve",  # a script's own flag of the same name wins
        )
        stated = ", ".join(
            f"{fault} {size:.3g} {self.units.get(fault, '')}".strip()
            for fault, size in self.faults.items()
        )
        add = parser.add_argument
        add(
            "--fault",
            choices=[*self.faults, *map(",".join, self.together), "all", "none"],
            default="all",
            metavar="NAME",
            help="the fault to inject: %(choices)s (default: all, each in a run of its own)",
        )
        add("--size", type=float, help=f"its size (default: {stated.replace('%', '%%')})")
        add("--seed", type=int, default=1, help="fixes the noise (default: 1)")
        if self.time_bases:
            add(
                "--time",
                choices=self.time_bases,
                default=self.time_bases[0],
                help="the time base; hybrid is a continuous plant with a sampled monitor "
                "(default: %(default)s)",
            )
        folder = Path("out", name.replace("_", "-"))
        add("--out", type=Path, default=folder, metavar="DIR", help="(default: %(default)s)")
        if job == "run":
            about = "which runs get a figure (default: %(default)s)"
            add("--plot", choices=_PLOTS, default=self.plot, help=about)
        else:
            add("--runs", type=int, default=200, help="runs for each fault (default: 200)")
            add(
                "--minimal",
                choices=["naming", "detection", "none"],
                default="naming",
                help="the minimal faults to search: for detection and naming, for detection "
                "alone, which takes a third as long, or none (default: naming)",
            )
            about = "skip the search for how far the plant may move"
            add("--no-changes", dest="changes", action="store_false", help=about)
            add("--workers", type=int, default=1, help="processes to use (default: 1)")
            add("--checkpoint", type=Path, metavar="FILE", help="keeps finished work, to resume")
        if self.flags:
            self.flags(parser)
        return parser
