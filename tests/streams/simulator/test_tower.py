"""Simulated flights that obey clearances, or are told not to, on the demo's airport."""

import numpy as np
import pytest

from processors.planning.clearances.kinds import CAT004_TYPES
from schemas.config.scenario import Scenario
from schemas.config.site import parse_toml
from schemas.errors import AirsideError
from schemas.records.surveillance import AlarmState
from streams.runner import Pipeline
from streams.simulator.demo import DEMO_TOWER
from streams.simulator.scenario_file import DEMO_SITE, simulate
from streams.sources.planning import WithPlanning
from tests.support.runs import command, table

UNWATCHED = "[tower]\nheeds_alerts = false\n"
NEAR_A1, NEAR_A2 = "47.0015,-30.01906", "47.0015,-30.01052"


def flight(callsign, start, end, more=""):
    return f'[[flights]]\ncallsign = "{callsign}"\nfrom = "{start}"\nto = "{end}"\n{more}\n'


def played(text):
    return simulate(parse_toml(Scenario, text, "the scenario"), 1)


def given(simulation, callsign):
    return [it["clearance"] for it in simulation.planning["Clearance"] if it["callsign"] == callsign]


def alerts(simulation):
    batches = Pipeline(simulation.site).run(WithPlanning(simulation, simulation.planning))
    return {it.kind for batch in batches for it in batch.alarms if it.state == AlarmState.RAISED}


def closest_m(simulation):
    truth = simulation.truth()
    truth = truth[truth["on_ground"]]
    places = np.full((len(simulation.fleet), int(simulation.scenario.duration_s) + 10), np.nan, complex)
    places[truth["target"], (truth["time_us"] - truth["time_us"].min()) // 10**6] = (
        truth["x_m"] + 1j * truth["y_m"]
    )
    return np.nanmin([abs(one - other) for at, one in enumerate(places) for other in places[:at]])


def test_obedient_flights_raise_nothing_when_run_from_their_files(tmp_path):
    traffic = (
        flight("IN", "09", "14") + flight("OUT", "1", "09") + flight("VAN", NEAR_A2, "C1", "vehicle = true")
    )
    (tmp_path / "scenario.toml").write_text(f"duration_s = 380\n{UNWATCHED}{traffic}")
    command("simulate", tmp_path / "scenario.toml", "--out", tmp_path)
    files = [f"{name}={tmp_path}/{name}.csv" for name in ("smr", "mlat", "adsb", "fibre")]
    told = "--plans", tmp_path / "plans.csv", "--clearances", tmp_path / "clearances.csv"
    command("run", "--site", DEMO_SITE, "--out", tmp_path / "run", *told, *files)
    assert set(table(tmp_path / "run", "alarms").kind) <= {"sensor_silent"}  # the last transponder has gone
    assert table(tmp_path, "clearances").groupby("callsign").clearance.agg(" ".join).to_dict() == {
        "IN": "land taxi",
        "OUT": "push_back taxi line_up take_off",
        "VAN": "taxi cross",
    }
    events = table(tmp_path / "run", "events")
    assert {("IN", "on_block"), ("OUT", "take_off")} <= set(zip(events.callsign, events.event, strict=True))


@pytest.mark.parametrize(
    ("duration_s", "start", "end", "told", "kinds"),
    [
        (60, "1", "09", 'without = ["push_back"]', {"no_clearance_push_back"}),
        (60, NEAR_A1, "09", 'without = ["line_up"]', {"no_clearance_enter", "stop_bar_crossed"}),
        (120, NEAR_A1, "09", 'without = ["take_off"]', {"no_clearance_take_off"}),
        (60, "09", "1", 'without = ["land"]', {"no_clearance_land"}),
        (120, "12", "27", 'takes = "M A"', {"route_deviation"}),
        (120, "1", "09", "reaction_s = 200", {"stationary"}),
    ],
)
def test_each_disobedience_raises_its_alert(duration_s, start, end, told, kinds):
    simulation = played(f"duration_s = {duration_s}\n{UNWATCHED}{flight('BAD', start, end, told)}")
    assert alerts(simulation) & set(CAT004_TYPES) == kinds


def test_a_landing_whose_clearance_is_cancelled_goes_around():
    cancel = '[[clearances]]\ntime_s = 20\ncallsign = "IN"\nclearance = "cancel"\n'
    assert (
        not played(f"duration_s = 150\n{UNWATCHED}{flight('IN', '09', '1')}{cancel}")
        .truth()["on_ground"]
        .any()
    )


def test_the_demos_head_on_is_real_and_the_first_option_resolves_it():
    assert closest_m(played(DEMO_TOWER.read_text() + UNWATCHED)) < 20
    heeded = played(DEMO_TOWER.read_text())
    assert closest_m(heeded) > 60 and "cancel" in given(heeded, "TWR3")
    assert alerts(heeded) == {"clearance_conflict", "route_deviation"}  # the head-on is one of the conflicts


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (flight("A", "1", "09", 'route = "Q"'), "the flight A: the map has no taxiway"),
        (flight("A", "09", "27"), "a place off the runways"),
        (flight("A", "1", "09") * 2, "two flights have the callsign A"),
        (
            flight("A", "1", "09") + '[[clearances]]\ntime_s = 1\ncallsign = "B"\nclearance = "taxi"',
            "not among",
        ),
    ],
)
def test_a_wrong_flight_is_refused_with_its_cause(text, cause):
    with pytest.raises(AirsideError, match=cause):
        played(text)
