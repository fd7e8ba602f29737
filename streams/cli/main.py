"""The entry point. Each command imports what it needs when it runs."""

import gc
import io
import sys
from collections.abc import Callable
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
    planning,
    review,
    route,
    run,
    services,
    simulate,
    simulate_onboard,
    status,
    topics,
    worker,
)
from streams.cli.help import Command, example, grouped

_OBJECTS_BETWEEN_COLLECTIONS = 400_000
"""Imports and batches make objects in great numbers, and almost no cycles. Python's default is 700."""

_SITE = "--site site.toml"
_COMMANDS: dict[str, list[tuple[Callable[..., None] | typer.Typer, str]]] = {
    "With files, and no service": [
        (demo.demo, "demo --live --speed 5"),
        (files.inspect, "inspect capture.pcap"),
        (files.init, "init --map airport.geojson smr=smr.ast adsb=adsb.ast"),
        (run.run, f"run {_SITE} --date 2016-05-10 --out out smr=smr.ast adsb=adsb.ast"),
        (review.review, "review out"),
        (review.slice, "slice out runway_incursion --out incident.zip"),
        (calibrate.calibrate, f"calibrate {_SITE} --out calibrated.toml mlat=mlat.ast adsb=adsb.ast"),
        (evaluate.evaluate, f"evaluate {_SITE} --truth truth.csv out"),
        (route.route, f"route {_SITE} --from 41.2951,2.0713 --to 25L --json"),
        (route.taxiways, f"taxiways {_SITE} --history out --out learned.geojson"),
        (history.compare, "compare out-before out-after"),
    ],
    "Simulation": [
        (simulate.simulate, f"simulate scenario.toml {_SITE} --out simulated"),
        (simulate_onboard.simulate_onboard, "simulate-onboard overrun --out simulated"),
        (fit_braking.fit_braking, "fit-braking --rolls 200"),
    ],
    "Running a cluster": [
        (services.app, "services start"),
        (topics.app, "topics create"),
        (worker.worker, f"worker {_SITE} fuse"),
        (gateway.gateway, f"gateway {_SITE} smr=udp://239.1.1.10:8600 adsb=tcp://receiver:30005"),
        (topics.publish, f"publish {_SITE} --date 2016-05-10 smr=smr.ast"),
        (control.control, f"control {_SITE} close 07L --operator tower"),
        (planning.plans, f"plans {_SITE} tcp://aftn-gateway:6001"),
        (planning.clear, f"clear {_SITE} VLG12AB line_up 25L --operator tower"),
    ],
    "What a cluster gives": [
        (console.console, f"console {_SITE} --port 8080"),
        (status.status, "status"),
        (topics.tail, "tail alarms --follow"),
        (export.export, f"export {_SITE} --follow --asterix udp://239.1.1.62:8600"),
        (history.archive, "archive --out archive --follow"),
        (history.replay, f"replay trial {_SITE} --archive archive --out replayed"),
    ],
}
"""Under each heading of the help: a command, or a group of them, and an example that begins with its name."""
_SUBCOMMAND_EXAMPLES = {
    "start": "services start --dir services",
    "stop": "services stop --dir services",
    "create": "topics create --partitions 8",
    "drop_replay": "topics drop-replay trial",
    "refeed": "topics refeed registry_unavailable",
}

app = typer.Typer(
    cls=grouped({heading: [line.split()[0] for _, line in listed] for heading, listed in _COMMANDS.items()}),
    help="Airport surveillance fusion that says how far its picture can be trusted.",
    epilog="Begin with `airside demo`. `airside COMMAND -h` explains a command, with an example.",
    context_settings={"help_option_names": ["-h", "--help"]},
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


def _register(command: Callable[..., None] | typer.Typer, line: str) -> None:
    if not isinstance(command, typer.Typer):
        app.command(cls=Command, epilog=example(line))(command)
        return
    app.add_typer(command, name=line.split()[0], epilog=example(line))
    for each in command.registered_commands:
        each.cls, each.epilog = Command, example(_SUBCOMMAND_EXAMPLES[getattr(each.callback, "__name__", "")])


for _listed in _COMMANDS.values():
    for _command, _line in _listed:
        _register(_command, _line)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        app(prog_name="airside")
    except AirsideError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
    except MemoryError:
        print("Error: out of memory. Is an input, such as the map, larger than it need be?", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()  # spares the collection at exit
