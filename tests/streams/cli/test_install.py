"""Installs the package as a user would, without constraints, and runs it away from the checkout."""

import re
import shlex
import shutil
import signal
import subprocess
import sys

import pytest

from benchmarks.rigs.checkout import ROOT
from benchmarks.rigs.cluster import flags, get, wait_for
from streams.kafka.local_services import free_port
from streams.simulator.scenario_file import DEMO_SITE

pytestmark = [pytest.mark.install, pytest.mark.cluster]

SITE = "--site site.toml"
SCENARIO = "duration_s = 90\n[traffic]\nyard_vehicles = 6\n"


def call(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_command_starts_from_a_wheel_and_the_demo_from_a_git_url(
    tmp_path, site_file, cluster, monkeypatch
):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # every command would compile numba's source
    source, venv = tmp_path / "source", tmp_path / "venv"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".git", ".venv*", ".*_cache", "__pycache__"))
    git = "git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for step in (("init",), ("add", "."), ("commit", "-m", "test")):
        call(*git, *step, cwd=source)
    call(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, cwd=source)
    call(sys.executable, "-m", "venv", venv, cwd=tmp_path)
    pip = venv / "bin/python", "-m", "pip"
    for package in (next(tmp_path.glob("*.whl")), f"git+{source.as_uri()}"):
        call(*pip, "install", "--no-compile", package, cwd=tmp_path)
        assert "adsb invalid" in call(venv / "bin/airside", "demo", "--out", "demo", cwd=tmp_path)
        assert list(venv.glob("lib/*/site-packages/streams/kafka/local_kafka/pom.xml"))
        if not str(package).startswith("git+"):
            start_every_command(venv / "bin/airside", tmp_path, cluster)
        call(*pip, "uninstall", "--yes", "airside", cwd=tmp_path)


def start_every_command(airside, folder, cluster):
    (folder / "scenario.toml").write_text(SCENARIO)
    (folder / "plans.csv").write_text("callsign,aircraft_type\nABC123,A320\n")
    kafka, files = shlex.join(map(str, flags(cluster))), "mlat=sim/mlat.csv adsb=sim/adsb.csv"
    both, ports = f"{kafka} --redis {cluster.redis_url}", [free_port() for _ in range(4)]
    ending = [
        f"simulate scenario.toml {SITE} --out sim",
        "simulate-onboard overrun --out onboard",
        "fit-braking --rolls 10",
        "inspect sim/mlat.csv",
        f"init --out drafted.toml {files}",
        f"run {SITE} --out out {files}",
        f"evaluate {SITE} --truth sim/truth.csv out",
        f"calibrate {SITE} {files}",
        "compare out out",
        f"route --site {DEMO_SITE} --from 1 --to 09",
        f"taxiways --site {DEMO_SITE}",
        "slice demo runway_incursion --out incident.zip",
        "services stop --dir none",
        f"topics create {kafka}",
        f"publish {SITE} {kafka} {files}",
        f"control {SITE} {kafka} low_visibility",
        f"plans {SITE} {kafka} plans.csv",
        f"clear {SITE} {kafka} ABC123 push_back",
        f"tail sensors.mlat --limit 1 {kafka}",
        f"export {SITE} --geojson tracks.geojson {kafka}",
        f"archive --out archive sensors.mlat {kafka}",
    ]
    serving = {
        f"review incident.zip --port {ports[3]}": "http://",
        f"status {both}": "has no worker",
        f"console {SITE} --port {ports[0]} {kafka}": "is shown at",
        f"worker {SITE} navigate --http {ports[1]} {both}": "INFO",
        f"gateway {SITE} mlat=udp://127.0.0.1:{ports[2]} {kafka}": "INFO",
        f"replay trial {SITE} --archive archive --no-workers {both}": "Replaying",
    }
    names = set(re.findall(r"^  ([a-z][a-z-]+)  ", call(airside, "-h", cwd=folder), re.MULTILINE))
    assert {line.split()[0] for line in ("demo", *ending, *serving)} == names
    for line in ending:
        call(airside, *shlex.split(line), cwd=folder)
    for line, sign in serving.items():
        log = folder / "log"
        with (
            log.open("w") as file,
            subprocess.Popen([airside, *shlex.split(line)], cwd=folder, stdout=file, stderr=file) as process,
        ):
            try:
                wait_for(lambda: sign in log.read_text() or process.poll() is not None, line)  # noqa: B023
                assert sign in log.read_text(), log.read_text()
                if line.startswith("console"):
                    wait_for(lambda: get(ports[0], "/")[0] == 200, "the console's page")
            finally:
                process.send_signal(signal.SIGKILL)
        assert "Traceback" not in log.read_text()
