"""The console's routes for clearances and mobiles, in process and on real Kafka."""

from dataclasses import replace

import pytest

from benchmarks.rigs.cluster import committed, flags, wait_for
from schemas.records.batch import Batch
from schemas.records.times import US_PER_S
from streams.console.access import OPERATORS_VARIABLE, open_access
from streams.console.in_process import LiveView
from streams.console.playback import Playback
from streams.console.tower import Tower
from streams.kafka.messages import from_batch, send
from streams.simulator.scenario_file import DEMO_SITE
from streams.simulator.sensors import START_US
from streams.topology import OUTPUT_TOPICS
from tests.support.console import call, served
from tests.support.tower import SITE, Airport

ANA, SCREEN = "ana-0123456789abcdef", "screen-0123456789abcdef"
LAND = {"clearance": "land", "callsign": "FINAL3", "runway": "09"}
CROSS = {"clearance": "cross", "callsign": "FIRE4", "runway": "09/27"}


@pytest.fixture(scope="module")
def seconds():
    """What the stages make of each second, while only OUT1 is cleared, to taxi."""
    taxi = {"time": START_US + 3 * US_PER_S, "clearance": "taxi", "callsign": "OUT1", "route": "A A1"}
    made, orders = [], [Batch.of({"Clearance": [taxi]})]
    Airport(made.append, lambda: [orders.pop() for _ in orders[:]]).step(16)
    outputs = [{name: it for name, it in batch.by_name.items() if name in OUTPUT_TOPICS} for batch in made]
    return [replace(batch, records=records) for batch, records in zip(made, outputs, strict=True)]


@pytest.fixture(autouse=True)
def _operators(monkeypatch):
    monkeypatch.setenv(OPERATORS_VARIABLE, f"Ana:control:{ANA};Screen:watch:{SCREEN}")
    monkeypatch.setattr("streams.console.in_process._FAREWELL_S", 0)


@pytest.fixture
def console(tmp_path, seconds):
    access = open_access("127.0.0.1", 0)
    with LiveView(SITE, access, 1, tmp_path) as view:
        view.url, view.playback.paused = access.url, True
        view.write(sum(seconds[:8], Batch()))
        yield view


def test_a_site_without_flights_has_no_tower(tmp_path, seconds):
    access = open_access("127.0.0.1", 0)
    with LiveView(SITE, access, 1, tmp_path) as view:
        view.write(Batch(tracks=seconds[8].tracks))
        picture = call(access.url, "api/picture")[1]["picture"]
        assert picture["targets"] and "tower" not in picture
        assert call(access.url, "api/mobiles/FIRE4")[1]["guidance"] is None


def test_a_conflicting_clearance_is_sent_only_despite_the_conflict_that_was_shown(console):
    assert call(console.url, "api/clearances", LAND, ANA)[1]["operator"] == "Ana"
    status, answer = call(console.url, "api/clearances", CROSS | {"despite": ["another"]}, ANA)
    assert status == 409 and "while FINAL3 is cleared to land" in answer["error"]
    despite = [caution["id"] for caution in answer["cautions"]]
    assert call(console.url, "api/clearances", CROSS | {"despite": despite}, ANA)[0] == 200
    sent = [it.records["Clearance"][0]["clearance"] for it in list(console.playback.unpaced([None]))[:-1]]
    assert sent == ["land", "cross"]


def test_a_landing_on_a_closed_runway_is_held_back(console, seconds):
    assert call(console.url, "api/controls", {"action": "close", "subject": "27"}, ANA)[0] == 200
    ordered = list(console.playback.unpaced([None]))[:-1]
    console.write(sum([*ordered, *seconds[8:12]], Batch()))
    status, answer = call(console.url, "api/clearances", LAND, ANA)
    assert (status, answer["error"]) == (409, "Runway 09 is closed")


@pytest.mark.parametrize(
    ("route", "body", "status", "words"),
    [
        ("clearances", LAND | {"clearance": "fly"}, 400, "must be one of"),
        ("clearances", LAND | {"clearance": ["land"]}, 400, "must be one of"),
        ("clearances", LAND | {"runway": "18"}, 400, "no runway '18'"),
        ("clearances", LAND | {"runway": 9}, 400, "runway must be a text"),
        ("clearances", LAND | {"track_id": "3"}, 400, "track_id must be"),
        ("clearances", LAND | {"operator": "Bo"}, 400, "another name"),
        ("clearances", LAND | {"despite": "all"}, 400, "despite must be"),
        ("clearances", LAND | {"callsign": "NOBODY"}, 409, "No track is NOBODY"),
        ("clearances", {"clearance": "land", "runway": "09"}, 400, "names nobody"),
        ("advice", {"advice_id": "gone", "text": "OUT1 holds"}, 409, "no longer offered"),
        ("waypoint?x_m=nan&y_m=0", None, 400, "x_m and y_m must be"),
    ],
)
def test_what_is_refused_is_told_why_and_is_not_sent(console, route, body, status, words):
    found, answer = call(console.url, f"api/{route}", body, ANA)
    assert found == status and words in answer["error"]
    assert list(console.playback.unpaced([None])) == [None]


def test_a_mobiles_key_opens_its_own_view_and_nothing_else(console):
    key, remote = call(console.url, "api/mobiles/FIRE4/key", {}, ANA)[1]["key"], {"Host": "tower.example"}
    assert call(console.url, "api/mobiles/FIRE4", None, key, **remote)[1]["guidance"]["callsign"] == "FIRE4"
    assert call(console.url, "api/mobiles/FIRE4/site", None, key, **remote)[0] == 200
    for route in ("mobiles/OUT1", "picture", "site"):
        assert call(console.url, f"api/{route}", None, key, **remote)[0] == 401
    for route in ("clearances", "clearances/check", "advice", "controls", "playback", "mobiles/FIRE4/key"):
        assert [call(console.url, f"api/{route}", {}, token)[0] for token in (key, SCREEN)] == [401, 403]


def test_stages_that_fall_silent_while_tracks_go_on_are_not_trusted(console, seconds):
    call(console.url, "api/clearances", LAND, ANA)
    console.write(Batch(tracks=seconds[-1].tracks))
    assert call(console.url, "api/picture")[1]["picture"]["tower"]["silent"] == ["clear"]
    assert "not current" in call(console.url, "api/clearances", CROSS, ANA)[1]["error"]
    assert call(console.url, "api/mobiles/FIRE4")[1]["behind_s"] == len(seconds) - 8

    later = seconds[-1].tracks.copy()
    later["time_us"] += 70 * US_PER_S
    console.write(Batch(tracks=later))
    tower = call(console.url, "api/picture")[1]["picture"]["tower"]
    assert tower["silent"] == ["clear", "guide"] and len(tower["flights"]) == 4
    assert tower["routes"] == tower["stop_bars"] == []


@pytest.mark.parametrize(
    ("phase", "guided_s", "silent"), [("surface", 0, ["guide"]), ("surface", 79, []), ("flying", 0, [])]
)
def test_a_dead_guide_is_told_of_at_a_site_without_clearances(phase, guided_s, silent):
    tower, flight = Tower(), {"flight_id": 1, "track_id": 1, "callsign": "OUT1", "phase": phase}
    for time_s in (0, 60):
        tower.readers["Flight"](flight | {"time": time_s * US_PER_S})
    tower.readers["Guidance"]({"track_id": 1, "time": guided_s * US_PER_S})
    tower.advance(80 * US_PER_S)
    assert tower.silent == silent


def test_a_replay_does_not_wait_for_the_times_of_its_plans_and_clearances():
    given = {"FlightPlan": [{"time": 0}], "Clearance": [{"time": 20 * US_PER_S}]}
    assert [batch.by_name for batch in Playback(1).paced([Batch.of(given)])] == [given]


@pytest.mark.cluster
def test_on_kafka_a_late_console_knows_the_flights_and_sends_its_clearances(cluster, seconds):
    producer = cluster.producer()

    def write(batches):
        for batch in batches:
            for message in from_batch(batch, SITE, "test"):
                send(producer, cluster, message)
        producer.flush()

    write(seconds[:8])
    with served("console", "--site", DEMO_SITE, *flags(cluster)) as (_, url):
        write(seconds[8:9])
        wait_for(lambda: len(call(url, "api/picture")[1]["picture"]["targets"]) == 4, "the tracks")
        tower = call(url, "api/picture")[1]["picture"]["tower"]
        assert {"A320", "B738", "A333"} < {flight["aircraft_type"] for flight in tower["flights"]}
        assert "OUT1" in {route["callsign"] for route in tower["routes"]} and tower["stop_bars"]
        assert call(url, "api/mobiles/FIRE4")[1]["guidance"]["callsign"] == "FIRE4"
        despite = {"despite": ["picture_stale"]}  # on a slow machine
        assert call(url, "api/clearances", LAND | despite, ANA)[0] == 200
        assert "cleared to land" in call(url, "api/clearances", CROSS | despite, ANA)[1]["error"]
    assert [(it["clearance"], it["operator"]) for it in committed(cluster, "clearances")] == [("land", "Ana")]
