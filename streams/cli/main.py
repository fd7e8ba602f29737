"""The entry point. Each command imports what it needs when it runs."""

import gc
import io
import sys
from typing import Annotated

import typer

from schemas.errors import AirsideError
from streams.cli import (
    calibrate,
    console,
    control,
    demo,
    evaluate,
    export,
    files,
    fit_braking,
    gateway,
    history,
    run,
    services,
    simulate,
    simulate_onboard,
    status,
    topics,
    worker,
)

_OBJECTS_BETWEEN_COLLECTIONS = 400_000
"""Imports and batches make objects in great numbers, and almost no cycles. Python's default is 700."""

app = typer.Typer(
    help="Airport surveillance fusion that says how far its picture can be trusted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"airside {version('airside')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


app.command()(run.run)
app.command()(demo.demo)
app.command()(topics.publish)
app.command()(gateway.gateway)
app.command()(worker.worker)
app.command()(control.control)
app.command()(export.export)
app.command()(topics.tail)
app.command()(status.status)
app.command()(history.archive)
app.command()(history.replay)
app.command()(history.compare)
app.command()(simulate.simulate)
app.command()(simulate_onboard.simulate_onboard)
app.command()(fit_braking.fit_braking)
app.command()(console.console)
app.command()(files.inspect)
app.command()(files.init)
app.command()(evaluate.evaluate)
app.command()(calibrate.calibrate)
app.add_typer(services.app, name="services")
app.add_typer(topics.app, name="topics")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        app(prog_name="airside")
    except AirsideError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()  # spares the collection at exit
