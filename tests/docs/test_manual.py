"""The manual's commands run and give what it says, its links hold, and its generated pages are current."""

import re
import shlex
import subprocess

import duckdb
import pytest

from benchmarks.rigs.checkout import ROOT
from docs.generate import pages
from tests.support.console import call, served
from tests.support.runs import command, table

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"```(\w*)\n(.*?)```", re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def blocks(page):
    return BLOCK.findall((ROOT / "docs" / page).read_text(encoding="utf-8"))


def run_lines(block, folder):
    """For each `airside review` among them, the kinds of alarm that it shows."""
    shown = []
    for program, *arguments in map(shlex.split, block.splitlines()):
        if program != "airside":
            subprocess.run([program, *arguments], check=True)
        elif arguments[0] == "review":
            with served("review", folder / arguments[1]) as (_, url):
                shown.append({alarm["kind"] for alarm in call(url, "api/site")[1]["review"]["alarms"]})
        else:
            assert command(*arguments) == (3 if arguments[0] == "compare" else None)
    return shown


def test_the_tutorial_ends_with_the_spoof_caught_and_the_track_unmoved(folder, capsys):
    (folder / "streams").symlink_to(ROOT / "streams")
    shown = []
    for language, block in blocks("tutorial.md"):
        if language == "toml":
            (folder / "spoof.toml").write_text(block)
        elif language == "sh":
            shown += run_lines(block, folder)
    assert shown == [{"sensor_excluded", "adsb_invalid"}]
    raised = table(folder / "run", "alarms").query("state == 'raised'")
    assert list(raised.kind) == ["sensor_excluded", "adsb_invalid"] and set(raised.callsigns) == {"DEP1"}
    errors_m = re.findall(r"95 % position error ([\d.]+) m", capsys.readouterr().out)
    assert len(errors_m) == 3 and max(map(float, errors_m)) < 10


def test_the_how_to_page_leads_from_the_alarm_to_its_cause(folder, capsys):
    names, shown = {}, []
    for language, block in blocks("how-to/investigate.md"):
        if language == "python":
            exec(block, names)
        elif language == "sql":
            path = duckdb.sql(block).fetchall()
        else:
            shown += run_lines(block, folder)
    assert len(shown) == 2 and "runway_incursion" in shown[0] & shown[1]
    assert (names["before"].outcome == "used").mean() > 0.9 and names["before"].sensor.nunique() == 4
    assert len(path) == 16 and -80 < path[-1][1] < -60 and path[-1][2] > 3
    seconds = dict(re.findall(r"Only in the (\w+): \S+ ARR1 is (\d+) s from", capsys.readouterr().out))
    assert int(seconds["first"]) <= 15 and int(seconds["second"]) >= int(seconds["first"]) + 10


def test_the_generated_pages_are_current():
    stale = [path.name for path, text in pages().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run python -m docs.generate"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken


def test_every_page_that_the_code_names_exists():
    folders = ("schemas", "processors", "streams", "infra", "benchmarks")
    files = [
        f for name in folders for f in (ROOT / name).rglob("*.*") if f.is_file() and "retired" not in f.parts
    ]
    texts = (file.read_text(errors="ignore") for file in files if file.suffix != ".pyc")
    named = {page for text in texts for page in re.findall(r"\bdocs/[\w/-]+\.md", text)}
    assert named and not [page for page in named if not (ROOT / page).exists()]
