"""`airside demo`."""

from pathlib import Path

from streams.cli.console import HOST, PORT, Host, Live, Port, Speed, live_page
from streams.cli.options import Format, OutFolder, OutFormat, Reports, Smooth
from streams.cli.simulate import Seed


def demo(
    out: OutFolder = Path("airside-demo"),
    seed: Seed = 1,
    table_format: OutFormat = Format.CSV,
    reports: Reports = False,
    smooth: Smooth = False,
    live: Live = False,
    speed: Speed = 1.0,
    host: Host = HOST,
    port: Port = PORT,
) -> None:
    """Run a simulated airport through spoofing, jamming and wrong clearances.

    It says what was caught.
    """
    from streams.cli.running import run_to_folder
    from streams.cli.terminal import announce_compilation
    from streams.run_folder import RunFolder
    from streams.simulator.caught import Caught
    from streams.simulator.demo import Demo, TowerLog
    from streams.sinks.provenance import provenance

    page = live_page(live, host, port, speed)
    announce_compilation()
    simulation = Demo(seed)
    caught, log = Caught(simulation.faults), TowerLog()
    folder, made = (
        RunFolder(out, table_format.value, reports, smooth),
        provenance(simulation.site, [], demo_seed=seed),
    )
    run_to_folder(simulation.site, simulation, folder, made, [caught, log], page)
    print("", *caught.lines(), *log.lines(), sep="\n")
