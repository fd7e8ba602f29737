"""A whole sensor is wrong. The faults' sizes are the expected values."""

import numpy as np
import pytest
import shapely

from benchmarks.rigs.small_airport import feed_of
from processors.geometry.airport_map import AirportMap
from processors.safety.health.watched import WatchedAssociation
from schemas.records.batch import Batch
from schemas.records.surveillance import AlarmState, Validity
from streams.runner import Pipeline
from streams.sinks.reports import ReportOutcomes
from tests.support.cases import run_case
from tests.support.feeds import alarm_s, between, bit, raised, reports, run, seconds
from tests.support.guard import feature
from tests.support.taxiing import (
    ONSET_S,
    SITE,
    THREE,
    accusations,
    last_health,
    loop,
    misses_m,
    seen,
    taxi,
    traffic,
)

BUSY = [(0, 420)] * 4 + [(200, 420), (300, 420)]
TWO = ("adsb", "mlat")


def shifted(by_m):
    return lambda places_m, since_s, true: places_m + by_m


def dragged(rate_mps):
    return lambda places_m, since_s, true: places_m + rate_mps * since_s


def late(lag_s):
    return lambda places_m, since_s, true: places_m - true(0) + true(lag_s)


def noisy(places_m, since_s, true):
    return places_m + 40 * np.random.default_rng(int(abs(places_m[0]))).normal(size=(len(places_m), 2)) @ (
        1,
        1j,
    )


def frozen(places_m, since_s, true):
    return places_m[np.argmax(since_s > 0)]


FAULTS = {
    "step": shifted(50 - 40j),
    "far step": shifted(-900j),
    "drag": dragged(0.6j),
    "noise": noisy,
    "frozen": frozen,
    "clock": late(3.5),
    "clock 45 s slow": late(45),
    "clock 45 s fast": late(-45),
}


def assert_picture_holds(result, sensor):
    tracks, errors_m = misses_m(result.tracks, 5)
    assert (
        np.mean(errors_m > 30) < 0.005 and len(tracks) > 0.97 * sum(end - start for start, end in BUSY) - 30
    )
    strangers = result.tracks[(result.tracks["address"] < 0) & (result.tracks["state"] == 1)]
    assert len(strangers) < 0.05 * len(tracks)
    assert sensor == "adsb" or np.mean(result.verdicts["verdict"] == Validity.INVALID) < 0.002


@pytest.mark.parametrize("seed", range(3))
def test_sound_sensors_are_left_alone(seed):
    result = taxi(BUSY, sensors=(*THREE, "fibre"), seed=seed)
    assert not accusations(result) and not result.tracks["distrusted"].any()
    assert {record["trust"] for record in result.records["SensorHealth"]} == {"trusted"}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("sensor", THREE)
def test_two_that_agree_outvote_the_third(sensor, fault):
    result = taxi(BUSY, **{sensor: FAULTS[fault]})
    assert_picture_holds(result, sensor)
    (alarm,) = (alarm for alarm in raised(result) if not alarm.track_ids and alarm.kind != "sensor_silent")
    assert alarm.sensor == sensor and alarm_s(alarm) < ONSET_S + (60 if fault == "drag" else 20)
    assert {name or "adsb" for _, name in accusations(result)} == {sensor} and len(accusations(result)) <= 4
    assert last_health(result, sensor)["state"] in ("drifting", "degraded")


@pytest.mark.parametrize("sensor", ["mlat", "smr"])
def test_a_steady_bias_is_measured_and_corrected(sensor):
    result = taxi(BUSY, **{sensor: shifted(80 - 60j)})
    health = last_health(result, sensor)
    assert (health["bias_x_m"], health["bias_y_m"]) == pytest.approx((80, -60), abs=8)
    assert health["trust"] == "corrected" and health["against"] != "adsb"
    assert np.mean(between(result.tracks, 310, 415)["sensors"] & bit(sensor, SITE) > 0) > 0.95
    assert "corrected" in result.alarms[-1].text and "south-east" in result.alarms[-1].text


@pytest.mark.parametrize(("degrees", "scale", "words"), [(2.5, 1, "clockwise"), (0, 1.04, "too long")])
def test_a_radars_rotation_and_range_scale(degrees, scale, words):
    result = taxi(BUSY, smr=lambda places_m, *_: places_m * scale * np.exp(-1j * np.radians(degrees)))
    health = last_health(result, "smr")
    assert health["rotation_deg"] == pytest.approx(degrees, abs=0.3)
    assert health["range_scale"] == pytest.approx(scale, abs=0.005)
    assert accusations(result) == [("sensor_degraded", "smr")] and words in result.alarms[-1].text
    assert health["trust"] == "corrected"
    assert_picture_holds(result, "smr")


def test_a_corrected_radar_shows_a_vehicle_that_nothing_else_sees():
    fault = shifted(150)
    result = taxi(BUSY, seen("smr", 9, 250, 400, fault), smr=fault)
    vehicle = between(result.tracks[result.tracks["address"] < 0], 270, 395)
    errors_m = abs(vehicle["x_m"] + 1j * vehicle["y_m"] - loop(9)(seconds(vehicle)))
    assert len(vehicle) == 126 and np.median(errors_m) < 12


@pytest.mark.parametrize(("sensor", "lag_s"), [("mlat", 3.0), ("smr", -3.0), ("adsb", 45.0), ("smr", 45.0)])
def test_a_clock_offset_is_measured(sensor, lag_s):
    health = last_health(taxi(BUSY, **{sensor: late(lag_s)}), sensor)
    assert health["clock_offset_s"] == pytest.approx(lag_s, abs=0.4)
    assert health["trust"] == ("set_aside" if lag_s == 45 else "corrected")


def test_the_noise_level_is_measured():
    assert last_health(taxi(BUSY, mlat=noisy), "mlat")["noise_m"] == pytest.approx(40, rel=0.3)


def test_adsb_is_never_corrected_and_pulls_no_correction():
    result = taxi(BUSY, adsb=dragged(0.3), sensors=(*THREE, "fibre"))
    assert [last_health(result, name)["trust"] for name in THREE] == ["set_aside", "trusted", "trusted"]
    assert abs(last_health(result, "mlat")["bias_x_m"]) < 8 and misses_m(result.tracks, 300)[1].mean() < 7
    steady = taxi(BUSY, adsb=shifted(250))
    assert set(between(steady.verdicts, 310, 420)["verdict"]) == {Validity.INVALID}


@pytest.mark.parametrize("fault", [shifted(90j), late(6)])
def test_a_faulty_fibre(fault):
    result = taxi(BUSY, sensors=(*THREE, "fibre"), fibre=fault)
    assert {name for _, name in accusations(result)} == {"fibre"} and last_health(result, "fibre")[
        "trust"
    ] != "trusted"
    assert_picture_holds(result, "fibre")


def test_one_alarm_stands_through_a_gap_in_traffic_and_ends_with_the_fault():
    def until_mended(places_m, since_s, true):
        return places_m + 100 * (since_s < 900)

    result = taxi([(0, 200), (0, 220), (700, 800), (900, 1100), (950, 1100)], mlat=until_mended)
    steps = [alarm for alarm in result.alarms if alarm.kind != "sensor_silent"]
    assert len({alarm.alarm_id for alarm in steps}) == 1 and steps[-1].state == AlarmState.CLEARED
    assert 1020 < alarm_s(steps[-1]) < 1060 and np.mean(misses_m(result.tracks, 5)[1] > 30) < 0.005


@pytest.mark.parametrize("number", [1, 4], ids=["already there", "born during the fault"])
@pytest.mark.parametrize("sensor", THREE)
def test_a_fault_on_one_target_is_that_targets_alone(sensor, number):
    result = taxi(BUSY, only=number, **{sensor: shifted(42 + 42j if sensor == "smr" else 140j)})
    (alarm,) = (alarm for alarm in raised(result) if alarm.kind != "sensor_silent")
    assert alarm.sensor == sensor and len(alarm.track_ids) == 1 and not result.tracks["distrusted"].any()
    assert np.mean(misses_m(result.tracks, 5)[1] > 30) < 0.005


def assert_says_it_cannot_tell(result, from_s):
    assert ("sensor_disagreement", None) in accusations(result)
    tracks, errors_m = misses_m(result.tracks, from_s)
    assert np.mean(errors_m < 3 * np.hypot(tracks["sigma_x_m"], tracks["sigma_y_m"])) > 0.98
    assert Validity.VALID not in between(result.verdicts, from_s, 420)["verdict"]


def test_two_liars_at_once():
    assert_says_it_cannot_tell(taxi(BUSY, mlat=dragged(0.7), smr=dragged(-0.7j)), 220)


def test_two_liars_that_step_together_do_not_convict_the_third():
    result = taxi(BUSY, mlat=shifted(120), adsb=shifted(120))
    assert (
        "smr" not in {name for _, name in accusations(result)} and misses_m(result.tracks, 140)[1].mean() < 10
    )


@pytest.mark.parametrize("sensor", TWO)
def test_of_two_sensors_that_drift_apart_neither_is_blamed(sensor):
    result = taxi(BUSY, sensors=TWO, **{sensor: dragged(0.5)})
    assert_says_it_cannot_tell(result, 220)
    assert accusations(result) == [("sensor_disagreement", None)]


@pytest.mark.parametrize("sensor", TWO)
def test_of_two_sensors_the_one_that_steps_is_blamed(sensor):
    result = taxi(BUSY, sensors=TWO, **{sensor: shifted(120j)})
    assert {name for _, name in accusations(result)} == {sensor}
    assert np.mean(misses_m(result.tracks, 5)[1] > 30) < 0.005


@pytest.mark.parametrize("sensor", TWO)
def test_of_two_sensors_fixed_transponders_tell_which_drifts(sensor):
    def fixed(number):
        def path(t):
            return 400.0 * number + 0.5 * (t - ONSET_S).clip(0) * (sensor == "mlat"), 0 * t

        return reports("mlat", path, 0, 420, seed=number, site=SITE, address=0xF00 + number, fixed=1)

    result = taxi(BUSY, *map(fixed, range(3)), sensors=TWO, **{sensor: dragged(0.5)})
    assert {name for _, name in accusations(result)} == {sensor}
    assert np.mean(misses_m(result.tracks, 5)[1] > 30) < 0.005


@pytest.mark.parametrize("sensor", TWO)
def test_of_two_sensors_the_map_tells_which_drifts(sensor):
    ways = [loop(number)(np.arange(0.0, 240)) for number in range(len(BUSY))]
    taxiways = [feature(shapely.LineString(np.c_[way.real, way.imag]), "taxiway", width="30") for way in ways]
    feed = feed_of(*traffic(BUSY, sensors=TWO, **{sensor: dragged(0.5)}))
    alarms = WatchedAssociation(SITE, AirportMap(taxiways, SITE.origin)).process(Batch(feed=feed)).alarms
    assert (alarms[-1].sensor, alarms[-1].state) == (sensor, AlarmState.RAISED) and "pavement" in alarms[
        -1
    ].text


def test_adsb_that_is_set_aside_still_names_its_own_echo():
    result = taxi(BUSY, sensors=("adsb", "smr"), adsb=shifted(250j))
    tracks, errors_m = misses_m(result.tracks, 320)
    assert len(set(tracks["address"])) == len(BUSY) and errors_m.max() < 25
    assert between(result.verdicts, 320, 420)["distance_m"] == pytest.approx(250, abs=25)


def test_a_fault_in_one_part_of_the_airport_moves_no_obstacle_in_another():
    def in_the_west(places_m, since_s, true):
        return places_m + 90j * (places_m.real < 500)

    result = taxi([*BUSY, (0, 420)], seen("smr", 21, 0, 420), smr=in_the_west)
    assert (loop(21)(np.arange(420.0)).real > 500).all() and last_health(result, "smr")[
        "trust"
    ] == "set_aside"
    tracks = between(result.tracks[result.tracks["address"] < 0], 200, 415)
    is_there = abs(tracks["x_m"] + 1j * tracks["y_m"] - loop(21)(seconds(tracks))) < 30
    assert is_there.sum() > 205 and tracks["sigma_y_m"][is_there].min() > 30


@pytest.mark.parametrize("stands", [1, 6], ids=["night", "a row of stands"])
def test_a_radar_that_steps_while_everything_stands(stands):
    def standing(sensor, number, **name):
        def path(t):
            return 70.0 * number + 70 * (t > ONSET_S) * (sensor == "smr"), 0 * t + 300 * (number == 9)

        return reports(sensor, path, 0, 240, seed=number, site=SITE, **name)

    echoes = [standing("smr", number, track_number=number + 1) for number in (*range(stands), 9)]
    others = [standing(sensor, number, address=number + 1) for sensor in TWO for number in range(stands)]
    result = run(*echoes, *others, site=SITE)
    vehicle = between(result.tracks[result.tracks["y_m"] > 200], 180, 239)
    assert accusations(result) == [("sensor_degraded", "smr")]
    assert len(vehicle) == 60 and abs(vehicle["x_m"] - 630).max() < 15


def test_a_lag_that_shows_only_on_the_runway_is_proved_by_two_landings():
    def landing(number):
        def path(t):
            rolled_s = np.clip(t - 100 * number - 20, 0, 40)
            return 5 * (t - 100 * number) + 1.5 * rolled_s**2 / 2 + 60 * np.maximum(
                t - 100 * number - 60, 0
            ), 0 * t

        names = {"smr": {"track_number": number + 1}, "mlat": {"address": number + 1}}
        for sensor, lag_s in (("smr", 1.2), ("mlat", 0), ("adsb", 0)):
            name = names.get(sensor, names["mlat"])
            yield reports(
                sensor, lambda t, s=lag_s: path(t - s), 100 * number, 100 * number + 60, site=SITE, **name
            )

    result = run(*(rows for number in range(4) for rows in landing(number)), site=SITE)
    assert ("sensor_degraded", "smr") in accusations(result)
    assert last_health(result, "smr")["clock_offset_s"] == pytest.approx(1.2, abs=0.25)


def test_a_fault_that_comes_and_goes_is_not_an_alarm_each_time():
    result = taxi(BUSY[:4], mlat=lambda places_m, since_s, true: places_m + 70j * (since_s % 50 < 25))
    assert accusations(result) == [("sensor_degraded", "mlat")] * 2


def test_no_cut_and_no_restart_changes_what_is_made_of_a_fault():
    feed = feed_of(*traffic(BUSY[:3], smr=late(-4)))
    whole, pipeline, parts = Pipeline(SITE).process(Batch(feed=feed)), Pipeline(SITE), Batch()
    for part in np.split(feed, np.sort(np.random.default_rng(0).integers(0, len(feed), 25))):
        parts += pipeline.process(Batch(feed=part))
        states, pipeline = {name: stage.snapshot() for name, stage in pipeline.stages.items()}, Pipeline(SITE)
        for name, state in states.items():
            pipeline.stages[name].restore(state)
    assert set(parts.alarms) == set(whole.alarms) and len(whole.alarms) >= 2
    assert parts.records["SensorHealth"] == whole.records["SensorHealth"]
    assert repr(parts.tracks.tolist()) == repr(whole.tracks.tolist())


def test_reports_that_wait_for_their_corrected_time_keep_their_own_outcomes():
    feed, pipeline, outcomes = feed_of(*traffic(BUSY[:3], smr=late(-4))), Pipeline(SITE), ReportOutcomes()
    rows = np.concatenate(
        [outcomes.settled(pipeline.process(Batch(feed=part))) for part in np.array_split(feed, 30)]
    )
    echoes = between(rows[rows["sensor"] == SITE.sensor_names.index("smr")], 200, 410)
    assert len(set(echoes[["track_number", "track_id"]].tolist())) == 3 and len(echoes) == 3 * 210


def test_a_feed_that_repeats_multilateration_verifies_nothing():
    mlat = seen("mlat", 0, 0, 120)
    copy = mlat.copy()
    copy["sensor"], copy["lat"], copy["lon"] = (
        SITE.sensor_names.index("adsb"),
        *np.round([mlat["lat"], mlat["lon"]], 5),
    )
    copy["time_us"] = copy["arrival_time_us"] = mlat["time_us"] + 300_000
    result = run(mlat, copy, site=SITE)
    assert accusations(result) == [("sensor_copied", "adsb")]
    assert np.sum(result.verdicts["verdict"] == Validity.VALID) <= 10


def test_a_slow_radar_convicts_adsb_in_flight():
    result, _ = run_case("airborne_spoof", day=(2026, 9, 21), radar="radar.ast", adsb="adsb.csv")
    assert accusations(result) == [("adsb_invalid", "adsb")]


def test_readsbs_repeat_of_multilateration_is_named():
    result, _ = run_case("sbs_repeats_mlat", day=(2026, 1, 5), mlat="mlat.ast", adsb="adsb.sbs")
    assert (
        accusations(result) == [("sensor_copied", "adsb")]
        and Validity.VALID not in result.verdicts["verdict"]
    )


def test_the_alarm_of_a_fault_that_has_come_back_outlasts_it_by_five_minutes():
    def thrice(places_m, since_s, true):
        return places_m + 100 * ((since_s % 200 < 50) & (since_s < 600))

    steps = [it for it in taxi([(0, 1100)] * 4, mlat=thrice).alarms if it.kind == "sensor_degraded"]
    raised_s, cleared_s = (
        [alarm_s(it) - ONSET_S for it in steps if it.state == state]
        for state in (AlarmState.RAISED, AlarmState.CLEARED)
    )
    assert raised_s == pytest.approx([10, 210], abs=10)
    assert cleared_s == pytest.approx([50 + 30, 450 + 30 + 300], abs=30)
