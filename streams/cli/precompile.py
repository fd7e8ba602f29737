"""python -m streams.cli.precompile: fills the cache, so that no later command has to compile.

A kernel is compiled for the types that it is first called with, so this runs the commands on simulated input.
"""

import io
import re
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from streams.cache.kernels import kernel_folder
from streams.cli.main import app
from streams.formats.site_file import load_site
from streams.kafka.row_codec import load_kernels
from streams.simulator.scenario_file import DEMO_SITE

_ROOT = Path(__file__).resolve().parents[2]
_KERNEL = re.compile(r"^@kernel\ndef (\w+)", re.MULTILINE)
_SCENARIO = "duration_s = 120\n[traffic]\nyard_vehicles = 6\n"


def _airside(*arguments: object) -> None:
    if code := app([str(argument) for argument in arguments], standalone_mode=False):
        sys.exit(code)  # it was interrupted


def _recordings(folder: Path) -> list[str]:
    """Each simulated file is named after its sensor."""
    files = [*folder.glob("*.csv"), *folder.glob("*.ast")]
    sensors = load_site(folder / "site.toml" if (folder / "site.toml").exists() else DEMO_SITE).sensors
    return [f"{file.stem}={file}" for file in files if file.stem in sensors]


def _surveillance(folder: Path) -> None:
    (scenario := folder / "scenario.toml").write_text(_SCENARIO)
    _airside("simulate", scenario, "--site", DEMO_SITE, "--out", folder)
    _airside("run", "--site", DEMO_SITE, "--smooth", "--out", folder / "run", *_recordings(folder))
    _airside("calibrate", "--site", DEMO_SITE, *_recordings(folder))
    load_kernels(load_site(DEMO_SITE))


def _onboard(folder: Path, scenario: str, settings: str = "") -> None:
    _airside("simulate-onboard", scenario, "--out", folder)
    with (folder / "site.toml").open("a") as site_file:
        site_file.write(settings)
    _airside("run", "--site", folder / "site.toml", "--out", folder / "run", *_recordings(folder))


def _uncompiled() -> list[str]:
    return [
        f"{path.stem}.{name}"
        for package in ("processors", "streams")
        for path in (_ROOT / package).rglob("*.py")
        for name in _KERNEL.findall(path.read_text(encoding="utf-8"))
        if not any(kernel_folder(path).glob(f"{path.stem}.{name}-*.nbc"))
    ]


def main() -> None:
    unread = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(unread), redirect_stderr(unread):
        _surveillance(Path(folder))
        _onboard(Path(folder, "radar"), "radar-circuit")
        _onboard(Path(folder, "inertial"), "departure")
        _onboard(Path(folder, "height"), "radio-fault", '[height]\nrule = "paper"\n')
    if names := _uncompiled():
        sys.exit(f"Nothing in {__file__} makes these kernels run: {', '.join(names)}")


if __name__ == "__main__":
    main()
