"""The `zetanet` command.

Each command imports what it needs when it runs, so that an agent loads no planner and `--help`
loads nothing.
"""

import atexit
import errno
import gc
import io
import signal
import sys
from typing import Annotated, Any

import typer

from ..planner.support.errors import InputError, ZetanetError
from . import compare, deploy, edges, experiment, export, fit, margins, plan, run, scenario, verify
from .groups import with_groups

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
PANELS = {
    None: (run.run, plan.plan, margins.margins, verify.verify),
    "Scenarios": (fit.fit, scenario.new, scenario.schema),
    "Experiments": (
        compare.compare,
        edges.edges,
        experiment.predict,
        experiment.sweep,
        experiment.report,
    ),
    "Deployment": (deploy.compose, run.plant, run.agent, deploy.access, export.export),
}
app.command("list", rich_help_panel="Scenarios")(scenario.list_scenarios)
for panel, commands in PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(with_groups(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"zetanet {version('zetanet')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Optimal decentralized control over networks with delays. Try: zetanet run four-node"""


def _command(app: typer.Typer) -> Any:
    """Typer's help would show `<bool>` after each flag, as if it took a value."""
    group: Any = typer.main.get_command(app)
    for command in (group, *group.commands.values()):
        for option in command.get_params(typer.Context(command)):
            if getattr(option, "is_flag", False):
                option.metavar = ""
    return group


def main() -> None:
    run_app(app)


def run_app(app: typer.Typer) -> None:
    """Exit status: 0 done, 1 a run or a check failed, 2 bad input, 130 interrupted."""
    # Spares the last search for garbage, which takes a tenth of a short command.
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        _command(app)(prog_name="zetanet")
    except ZetanetError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "Free some space, or write elsewhere." if is_full else "Check the path."
        print(f"error: {where}{error.strerror or error}. {cure}", file=sys.stderr)
        sys.exit(1 if is_full else 2)
