"""Compiled kernels are kept even where the install cannot be written to."""

import os
import shutil
import subprocess

import pytest

from benchmarks.rigs.checkout import AIRSIDE, ROOT

NOTICE = "Compiling for this machine"
_READ_ONLY = 'mount --bind -o ro "$0" "$0" && cd "$0" && ! touch probe 2>/dev/null && exec "$@"'


@pytest.fixture
def inspect(tmp_path):
    """Runs `airside inspect` from a copy of the packages on a read-only mount."""
    install, recording = tmp_path / "install", tmp_path / "smr.csv"
    for package in ("schemas", "processors", "streams"):
        shutil.copytree(ROOT / package, install / package, ignore=shutil.ignore_patterns("__pycache__"))
    mounted = ["unshare", "--map-root-user", "--mount", "sh", "-c", _READ_ONLY, install]
    if not shutil.which("unshare") or subprocess.run([*mounted, "true"]).returncode:
        pytest.skip("this machine gives no mount namespace")
    recording.write_text("time,x_m,y_m\n1,0,0\n2,5,0\n")

    def run(home, **variables):
        variables |= {"PATH": os.environ["PATH"], "HOME": str(tmp_path / home), "PYTHONPATH": str(install)}
        done = subprocess.run(
            [*mounted, *AIRSIDE, "inspect", recording], env=variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_only_the_first_run_compiles_and_it_says_so(inspect, tmp_path):
    first, second = inspect("home"), inspect("home")
    assert first.stderr.count(NOTICE) == 1 and NOTICE not in second.stderr
    assert first.stdout == second.stdout and list(tmp_path.glob("home/.cache/airside/kernels/*/*.nbc"))


def test_what_an_image_was_built_with_is_not_compiled_again_and_the_rest_is(inspect, tmp_path):
    built = tmp_path / "install/precompiled"
    first = inspect("builder", AIRSIDE_PRECOMPILED=built, NUMBA_CPU_NAME="generic")
    shutil.move(tmp_path / "builder/.cache/airside", built)
    for home in ("new", "install"):
        again = inspect(home, AIRSIDE_PRECOMPILED=built, NUMBA_CPU_NAME="generic")
        assert NOTICE in first.stderr and NOTICE not in again.stderr and again.stdout == first.stdout


def test_with_a_read_only_home_it_runs_and_says_how_to_keep_the_kernels(inspect):
    assert "set AIRSIDE_CACHE" in inspect("install").stderr
