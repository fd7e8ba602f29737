"""`airside run`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option

from schemas.errors import InputError
from streams.cli.console import HOST, PORT, Host, Live, Port, Speed, live_page
from streams.cli.control import ControlsFile
from streams.cli.export import AsterixTargets, GeoJsonFile, KmlFile, export_paths, export_sinks
from streams.cli.gateway import live_feeds
from streams.cli.options import Day, End, Format, OutFolder, OutFormat, Reports, SensorFiles, Smooth, Start
from streams.cli.overwriting import refuse_overwriting, site_inputs
from streams.cli.planning import ClearancesFile, PlanFiles
from streams.cli.times import span_of


def run(
    files: SensorFiles,
    out: OutFolder,
    site_file: Annotated[
        Path | None, Option("--site", metavar="SITE.toml", help="The site file. A slice brings its own.")
    ] = None,
    day: Day = None,
    start: Start = None,
    end: End = None,
    table_format: OutFormat = Format.CSV,
    reports: Reports = False,
    smooth: Smooth = False,
    controls: ControlsFile = None,
    plans: PlanFiles = None,
    clearances: ClearancesFile = None,
    asterix: AsterixTargets = None,
    geojson: GeoJsonFile = None,
    kml: KmlFile = None,
    live: Live = False,
    speed: Speed = 1.0,
    host: Host = HOST,
    port: Port = PORT,
) -> None:
    """Fuse recordings into tracks, ADS-B verdicts and alarms. Needs no service.

    For live feeds, until Ctrl-C, give udp://HOST:PORT (ASTERIX) or tcp://HOST:PORT (Beast, AVR, SBS).
    In place of SENSOR=FILE, give a slice to run it again.
    With --start and --end it writes only that range, exactly as the whole run has it.
    """
    from streams.cli.running import run_to_folder
    from streams.cli.terminal import announce_compilation
    from streams.formats.site_file import load_site
    from streams.run_folder import RunFolder
    from streams.sinks.provenance import input_entry, provenance
    from streams.sources import slice_file
    from streams.sources.controls import Controls, WithControls, recorded_controls
    from streams.sources.planning import WithPlanning, archived_planning
    from streams.sources.recording import Recording, parse_sensor_files
    from streams.sources.source import Source

    page, date = live_page(live, host, port, speed), day and day.date()
    if page and start:
        raise InputError("--live plays from the beginning. Leave out --start, or use `airside review`")
    announce_compilation()
    packed = Path(files[0]) if len(files) == 1 and slice_file.is_slice(Path(files[0])) else None
    with slice_file.unpacked(packed) if packed else nullcontext(Path()) as unpacked:
        named = {"slice": packed, "site": site_file, "controls": controls, "clearances": clearances}
        orders, plans = [], plans or []
        if packed:
            summary, site_file = (
                slice_file.read_summary(unpacked, packed),
                site_file or unpacked / slice_file.SITE_FILE,
            )
            orders, own = recorded_controls(summary, packed), summary.get("options", {})
            start, end = start or (None if page else own.get("start")), end or own.get("end")
        if site_file is None:
            raise BadParameter("it is missing. Only a slice brings its own", param_hint="--site")
        folder, site = (
            RunFolder(out, table_format.value, reports, smooth, span=span_of(start, end)),
            load_site(site_file),
        )
        sinks, feeds = export_sinks(site, asterix, geojson, kml), live_feeds(site, files, day)
        if feeds and (start or end):
            raise InputError("--start and --end are for recordings, and not for live feeds")
        recordings = [] if feeds or packed else parse_sensor_files(files, site)
        refuse_overwriting(
            [*folder.outputs(), out / "orders.csv" if page else None, *export_paths(asterix, geojson, kml)],
            [*site_inputs(site_file, site), *named.values(), *plans, *(file.path for file in recordings)],
        )
        if packed:
            slice_file.check_site(summary, site, packed)
        source: Source = feeds or (
            slice_file.archived_input(unpacked / slice_file.INPUT_FOLDER, site)
            if packed
            else Recording(site, recordings, date)
        )
        inputs = [input_entry("recording", file.path, file.sensor) for file in recordings]
        inputs += [input_entry(role, path) for role, path in named.items() if path]
        planning = archived_planning(unpacked / slice_file.INPUT_FOLDER, site.name) if packed else {}
        if planning or plans or clearances:
            source = planned = WithPlanning(source, planning)
            planned.read(site, plans, clearances, date)
            inputs += [input_entry("plans", path) | planned.counts[path] for path in plans]
        made = provenance(site, inputs, date=date and date.isoformat(), start=start, end=end)
        orders = Controls(site).read(controls, date) if controls else orders
        run_to_folder(
            site, WithControls(source, orders) if controls or orders else source, folder, made, sinks, page
        )
