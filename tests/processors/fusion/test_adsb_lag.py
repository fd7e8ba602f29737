"""A late ADS-B position is an error along the path, and the track must neither add to it nor deny it."""

import numpy as np

from schemas.config.site import parse_site
from tests.support.feeds import between, errors_m, reports, run, straight

LAG_SIGMA_S, SPEED_MPS = 0.4, 75.0
SITE = parse_site(f"""
name = "Lag"
origin = {{ lat = 47.0, lon = -30.0 }}
sensors.adsb = {{ kind = "adsb", error = {{ sigma_m = 3.0, latency_sigma_s = {LAG_SIGMA_S} }} }}
sensors.mlat = {{ kind = "mlat", error = {{ sigma_m = 4.0, airborne_sigma_per_km_m = 0.0 }} }}
""")
FLIGHT = straight(-6000, 3000, SPEED_MPS, 0)
FLYING = {"site": SITE, "address": 0xABC001, "on_ground": 0, "altitude_m": 600, "noise_m": 0.7}


def test_a_new_track_stays_with_its_reports_and_owns_to_their_lag():
    def late(t):  # the first stamp is 0.2 s better than the rest, so the first two show too low a speed
        return FLIGHT(t - 0.5 + 0.2 * (t < 0.5))

    tracks = between(run(reports("adsb", late, 0, 15, 0.5, **FLYING), site=SITE).tracks, 5, 14)
    assert errors_m(tracks, late).max() < 15
    assert tracks["sigma_x_m"].min() > 0.8 * LAG_SIGMA_S * SPEED_MPS  # one sensor cannot show its own lag


def test_making_good_a_long_lag_does_not_make_the_track_swing():
    def speeding_up(t):  # after the lag has been learnt, and the other sensor has lost it
        x_m, y_m = FLIGHT(t)
        return x_m + 0.5 * np.maximum(t - 100, 0) ** 2, y_m

    adsb = reports("adsb", lambda t: speeding_up(t - 1.5), 0, 150, 0.5, **FLYING)
    tracks = between(run(adsb, reports("mlat", FLIGHT, 0, 100, **FLYING), site=SITE).tracks, 102, 149)
    assert np.abs(tracks["y_m"] - 3000).max() < 10 and np.abs(tracks["vy_mps"]).max() < 5
