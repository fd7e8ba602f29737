"""`airside inspect` and `airside init`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from schemas.errors import InputError
from streams.cli.options import Day


def inspect(
    files: Annotated[list[Path], Argument(metavar="FILE", help="Recordings, maps or flight plans.")],
    day: Day = None,
) -> None:
    """Say what a recording, a map or a file of flight plans holds.

    For a recording: its format, sensors, time span, rates and problems.
    """
    from streams.cli.descriptions import print_file, print_map
    from streams.cli.terminal import announce_compilation
    from streams.formats.maps.reader import is_map, load_map

    announce_compilation()
    refusals = []
    for path in files:
        try:
            print_map(path, load_map(path)) if is_map(path) else print_file(path, day and day.date())
        except InputError as error:
            refusals.append(str(error))
    if refusals:
        raise InputError("\n".join(refusals))


def init(
    files: Annotated[
        list[str], Argument(metavar="[SENSOR=]FILE", help="Recordings, each with a name if you wish.")
    ],
    map_path: Annotated[
        Path | None, Option("--map", metavar="MAP", help="GeoJSON, or an Overpass answer in JSON.")
    ] = None,
    out: Annotated[Path, Option(metavar="SITE.toml", help="The file to write.")] = Path("site.toml"),
    day: Day = None,
) -> None:
    """Write a commented site file from a map and recordings."""
    from schemas.config.site import parse_site
    from streams.cli.terminal import announce_compilation, err
    from streams.formats.maps.reader import is_map
    from streams.sinks.staging import Staging
    from streams.site_setup.site_draft import draft_site
    from streams.site_setup.survey import survey

    announce_compilation()
    out = out / "site.toml" if out.is_dir() else out
    if out.exists():
        raise InputError(f"{out} exists already. Remove it, or name another file with --out.")
    surveys = []
    for argument in files:
        name, _, rest = ("", "", argument) if Path(argument).exists() else argument.partition("=")
        path = Path(rest or name).expanduser()
        if not is_map(path):
            surveys.append((name if name and rest else None, survey(path, day and day.date())))
        elif map_path is None:
            map_path = path
        else:
            raise InputError(f"{path} is a map, but {map_path} was given as the map. A site has only one.")
    if not surveys:
        raise InputError("give at least one recording beside the map: the sensors are taken from them")
    draft = draft_site(surveys, map_path, out.parent)
    parse_site(draft.text, "the drafted site file")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with Staging() as staging:
            staging.add(out).write_text(draft.text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    for doubt in draft.doubts:
        err.print(f"Note: {doubt}", style="yellow")
    arguments = ["--site", str(out), "--out", "out", *(["--date", f"{day:%Y-%m-%d}"] if day else [])]
    arguments += [f"{sensor}={path}" for sensor, path in draft.files]
    print(f"Wrote {out}. Run it with:\n\n  airside run {shlex.join(arguments)}")
    if draft.needs_date and not day:
        print("\nThe recordings hold only times of day: add --date YYYY-MM-DD to date the results.")
