import re

import numpy as np
import pytest
from scipy.stats import chi2

from benchmarks.rigs.small_airport import SITE, SITE_FILE, site_with
from schemas.config.site import parse_site
from schemas.records.sensor_tests import SensorTest
from schemas.records.surveillance import AlarmState, Reason, Validity
from tests.support.feeds import (
    aircraft,
    alarm_s,
    between,
    bit,
    errors_m,
    moved,
    raised,
    reports,
    run,
    seconds,
    straight,
)

TAXI = straight(-300, 0, 10, 0)


@pytest.mark.parametrize("sensor", SITE.sensor_names)
def test_a_step_on_any_sensor_is_named_excluded_and_readmitted(sensor):
    result = run(aircraft(TAXI, 0, 90, **{sensor: moved(TAXI, 30, 60, north_m=50)}))
    start, end = result.alarms
    assert (start.kind, start.sensor, end.state) == ("sensor_excluded", sensor, AlarmState.CLEARED)
    assert 38 < alarm_s(start) <= 41 and 65 <= alarm_s(end) <= 68
    assert set(between(result.tracks, 32, 64)["excluded"]) == {bit(sensor)}
    assert set(between(result.tracks, 70, 90)["sensors"]) == {0b111}
    assert errors_m(between(result.tracks, 3, 90), TAXI).max() < 8


@pytest.mark.parametrize("sensor", SITE.sensor_names)
def test_a_glitch_is_kept_out_of_the_track_and_raises_nothing(sensor):
    result = run(aircraft(TAXI, 0, 60, **{sensor: moved(TAXI, 30, 37, north_m=50)}))
    assert not result.alarms and set(between(result.tracks, 32, 36)["excluded"]) == {bit(sensor)}
    assert errors_m(between(result.tracks, 3, 60), TAXI).max() < 8


def test_two_sensors_that_disagree_name_no_culprit_and_the_independent_one_is_kept():
    result = run(aircraft(TAXI, 0, 60, smr=None, adsb=moved(TAXI, 30, north_m=60)))
    (alarm,) = raised(result)
    tracks = between(result.tracks, 33, 60)
    assert (alarm.kind, alarm.sensor) == ("sensor_disagreement", "adsb") and "no culprit" in alarm.text
    assert errors_m(tracks, TAXI).max() < 8 and tracks["sigma_y_m"].min() > 25


def test_a_slow_drag_is_caught_by_the_stationary_bounds():
    result = run(aircraft(TAXI, 0, 200, adsb=moved(TAXI, 30, north_mps=0.3)))
    assert raised(result)[0].sensor == "adsb" and alarm_s(raised(result)[0]) < 30 + 30 / 0.3
    assert errors_m(between(result.tracks, 150, 200), TAXI).max() < 6


def test_hard_braking_fails_no_test():
    def landing(t):
        braking_s = np.clip(t - 20, 0, 14)
        return 70 * np.minimum(t, 20) + 70 * braking_s - 2.5 * braking_s**2, 0 * t

    result = run(aircraft(landing, 0, 60))
    assert not result.alarms and len(set(result.tracks["track_id"])) == 1
    assert errors_m(between(result.tracks, 3, 60), landing).max() < 12
    assert np.median(abs(between(result.tracks, 45, 60)["vx_mps"])) < 0.3


def test_a_frozen_feed_is_excluded():
    result = run(aircraft(TAXI, 0, 60, mlat=lambda t: TAXI(np.minimum(t, 30))))
    assert [(a.kind, a.sensor) for a in raised(result)] == [("sensor_excluded", "mlat")]
    assert errors_m(between(result.tracks, 36, 60), TAXI).max() < 8


def test_a_sensor_that_repeats_adsb_is_no_reference_for_it():
    adsb = reports("adsb", TAXI, 0, 60, address=1)
    copy = adsb.copy()
    copy["sensor"] = SITE.sensor_names.index("mlat")
    result = run(adsb, copy)
    assert [(a.kind, a.sensor) for a in raised(result)] == [("sensor_copied", "mlat")]
    assert set(between(result.verdicts, 30, 60)["verdict"]) == {Validity.UNVERIFIED}


def test_late_reports_are_used_as_if_they_had_come_in_order():
    # A latency's share of the error comes from the speed known on arrival, which does depend on order.
    site = parse_site(re.sub(r"error = .*", "error = { latency_sigma_s = 0.0 }", SITE_FILE))

    def last_track(delay_s):
        late = reports("mlat", TAXI, 0, 30, delay_s=delay_s, address=0xABC001)
        result = run(aircraft(TAXI, 0, 40, mlat=None), late, site=site)
        assert result.tally["mlat", "used"] == 30
        return result.tracks[-1][["x_m", "y_m", "vx_mps", "sigma_x_m"]].tolist()

    assert last_track(3.0) == last_track(0.0)


def test_stated_accuracy_sets_a_reports_weight():
    def north_m(sigma_m):
        off = reports(
            "mlat", straight(-300, 10, 10, 0), 0, 30, address=0xABC001, sigma_x_m=sigma_m, sigma_y_m=sigma_m
        )
        return between(run(aircraft(TAXI, 0, 30, mlat=None), off).tracks, 10, 30)["y_m"].mean()

    assert north_m(40) < 1 < 4 < north_m(2)


def test_the_papers_filter_can_be_selected():
    tracks = between(
        run(aircraft(TAXI, 0, 60), site=site_with('[fusion]\nfilter = "difference"')).tracks, 3, 60
    )
    general = between(run(aircraft(TAXI, 0, 60)).tracks, 3, 60)
    assert errors_m(tracks, TAXI).max() < 7 and abs(tracks["x_m"] - general["x_m"]).max() > 0.3


@pytest.mark.parametrize("without", [{}, {"mlat": None}, {"smr": None}])
def test_spoofed_adsb_is_invalid_at_once_and_the_track_stays_with_the_independent_sensors(without):
    result = run(aircraft(TAXI, 0, 90, adsb=moved(TAXI, 30, north_m=400), **without))
    assert set(between(result.verdicts, 8, 30)["verdict"]) == {Validity.VALID}
    assert set(between(result.verdicts, 30, 90)["verdict"]) == {Validity.INVALID}
    (alarm,) = raised(result)
    assert (alarm.kind, alarm.severity, alarm_s(alarm)) == ("adsb_invalid", "alarm", 31)
    assert (
        errors_m(between(result.tracks, 3, 90), TAXI).max() < 8 and len(set(result.tracks["track_id"])) == 1
    )


def test_the_reference_holds_no_adsb():
    """Two lies on opposite sides are as far from the reference as each other, whatever was fused."""
    quiet = site_with("[sensor_tests]\nexclude_tests = 999")

    def distances_m(north_m):
        lie = reports("adsb", moved(TAXI, 0, north_m=north_m), 0, 40, noise_m=0, address=1)
        verdicts = run(reports("mlat", TAXI, 0, 40, noise_m=0.01, address=1), lie, site=quiet).verdicts
        return between(verdicts, 10, 19)["distance_m"]

    np.testing.assert_allclose([distances_m(12), distances_m(-12)], 12, atol=0.2)


def test_without_a_fresh_reference_a_position_is_never_valid():
    result = run(reports("adsb", TAXI, 0, 60, address=1), reports("mlat", TAXI, 0, 30, address=1))
    assert len(result.verdicts) == 60 and list(seconds(result.verdicts)) == pytest.approx(np.arange(0.1, 60))
    assert set(between(result.verdicts, 33, 60)[["verdict", "reason"]].tolist()) == {
        (Validity.UNVERIFIED, Reason.NO_REFERENCE)
    }


@pytest.mark.parametrize(
    ("north_m", "quality", "expected"),
    [
        (0, {"nic": 11, "nacp": 11}, (Validity.UNVERIFIED, Reason.BUDGETS_NOT_MET)),
        (100, {"nic": 11, "nacp": 11}, (Validity.INVALID, Reason.BEYOND_HONEST_ERROR)),
        (0, {"nic": 0}, (Validity.UNVERIFIED, Reason.NO_CONTAINMENT)),
    ],
)
def test_where_no_threshold_meets_the_budgets(north_m, quality, expected):
    adsb = reports("adsb", moved(TAXI, 0, north_m=north_m), 0, 20, address=1, **quality)
    verdicts = between(run(adsb, reports("mlat", TAXI, 0, 20, address=1)).verdicts, 6, 20)
    assert set(verdicts[["verdict", "reason"]].tolist()) == {expected}


def test_a_known_liar_that_is_left_alone_is_followed_with_its_alarm_standing_and_a_wide_sigma():
    lie = moved(TAXI, 20, north_m=400)
    result = run(reports("adsb", lie, 0, 90, 0.5, address=1), reports("mlat", TAXI, 0, 40, address=1))
    states = [alarm.state for alarm in result.alarms if alarm.sensor == "adsb"]
    assert states == [AlarmState.RAISED, AlarmState.UPDATED]
    tracks = between(result.tracks, 60, 90)
    assert errors_m(tracks, lie).max() < 8 and tracks["sigma_y_m"].min() > 190


def test_of_two_sensors_the_one_that_glitches_is_not_followed():
    result = run(aircraft(TAXI, 0, 60, mlat=None, smr=moved(TAXI, 30, 34, north_m=65)))
    assert errors_m(between(result.tracks, 10, 59), TAXI).max() < 8 and not result.alarms


def test_an_echo_that_jumps_for_good_is_believed_over_adsb_in_the_end():
    jumped = moved(TAXI, 30, north_m=65)
    result = run(aircraft(TAXI, 0, 70, mlat=None, smr=jumped))
    assert raised(result)[0].sensor == "adsb" and alarm_s(raised(result)[0]) < 35 + 11
    assert errors_m(between(result.tracks, 55, 69), jumped).max() < 8


def test_late_avionics_on_a_fast_aircraft_raise_no_alarm():
    fast = straight(-2000, 0, 90, 0)
    late = reports("adsb", lambda t: fast(t - 1.4), 0, 40, address=0xABC001, nic=9, nacp=10)
    result = run(aircraft(fast, 0, 40, adsb=None), late)
    assert (result.verdicts["verdict"] == Validity.INVALID).any() and not raised(result, "adsb_invalid")


def test_an_aircrafts_own_lag_is_learned_on_the_runway_and_still_corrected_when_it_taxis_back():
    times_s = np.arange(0, 200, 0.1)
    along_m = np.cumsum(np.interp(times_s, [0, 10, 45, 60], [70, 70, 0, -12])) * 0.1 - 1500

    def landing(t):
        return np.interp(t, times_s, along_m), 0 * t

    site = parse_site(SITE_FILE.replace("latency_sigma_s = 0.1", "latency_sigma_s = 0.5"))
    result = run(aircraft(landing, 1, 190, adsb=lambda t: landing(t - 1)), site=site)
    assert errors_m(between(result.tracks, 70, 180), landing).mean() < 2  # of 12 m that ADS-B is behind


def test_a_vehicle_that_turns_a_square_corner_is_followed_with_its_velocity():
    def corner(t):
        return 8 * np.minimum(t, 30), 8 * np.maximum(t - 30, 0)

    tracks = run(aircraft(corner, 0, 50, smr=None, mlat=None)).tracks
    assert errors_m(between(tracks, 5, 49), corner).max() < 14
    assert (between(tracks, 33, 49)["vy_mps"] > 5).all()


def test_the_statistics_that_are_kept_are_those_that_decided():
    result = run(aircraft(TAXI, 0, 90, mlat=moved(TAXI, 30, 60, north_m=50)))
    tests, mlat = result.sensor_tests, SITE.sensor_names.index("mlat")
    failed = tests[tests["statistic"] > tests["threshold"]]
    assert 30 < seconds(failed).min() <= 31 and 59 <= seconds(failed).max() <= 61
    assert mlat in failed["sensor"][failed["test"] == SensorTest.SHARE]
    assert set(failed["sensor"][failed["test"] == SensorTest.READMISSION]) == {mlat}
    steps = between(tests[tests["test"] == SensorTest.STEP], 5, 29)
    assert len(steps) == 25  # three sensors leave two differences on each axis
    assert steps["threshold"] == pytest.approx(chi2.isf(SITE.sensor_tests.false_alarm_probability, 4))
