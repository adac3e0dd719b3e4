"""The entry point of each container: `python -m zetanet.cli.services SERVICE ...`."""

import sys
from typing import Any

import typer

from . import run
from .groups import with_groups
from .main import run_app

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
app.command()(with_groups(run.agent))
app.command()(with_groups(run.plant))


@app.callback()
def _around(context: typer.Context) -> None:
    if context.invoked_subcommand == "plant":
        from ..deploy.containers import watched_by_broker

        context.with_resource(watched_by_broker())


@app.command()
def setup(source: str, realization: str) -> None:
    from ..api.planning import plan
    from ..deploy.containers import PARTS, distribute
    from ..experiments.sources import store_network
    from ..planner.support.ownership import changing

    chosen: Any = realization
    planned = plan(source, realization=chosen)
    distribute(planned._plan)
    with changing() as changes:
        store_network(changes, planned._network, PARTS / "plant")
    print(f"Planned {planned._on_network.title}, with new credentials.")


@app.command()
def broker() -> None:
    from ..deploy.containers import serve_broker

    sys.exit(serve_broker())


if __name__ == "__main__":
    run_app(app)
