import numpy as np
import pytest
from scipy import stats

from processors.assessment.calibration import calibrate
from schemas.scenario import Scenario, Traffic, TrueSensor
from streams.runtime.calibrating import sensor_sightings
from streams.sources.recording import Recording, parse_sensor_files
from streams.sources.simulator.scenario_file import simulate
from streams.sources.site_file import load_site
from tests.support import barcelona_files, shared


def along_path_m(sightings, sensor):
    """ADS-B less another sensor, once a minute for each aircraft, so that samples are near independent."""
    adsb, other = (sightings[(sightings["sensor"] == at) & sightings["has_body"]] for at in (0, sensor))
    keys, ours, theirs = np.intersect1d(
        *(rows["track"] * 60**4 + rows["second"] for rows in (adsb, other)), return_indices=True
    )
    apart_m, velocity_mps = adsb["apart_m"][ours] - other["apart_m"][theirs], adsb["velocity_mps"][ours]
    along_m, is_near = (apart_m * velocity_mps.conj()).real / abs(velocity_mps), abs(apart_m) < 50
    return along_m[is_near][np.unique(keys[is_near] // 60, return_index=True)[1]]


def simulated_like(site, sightings, seed):
    sensors = {name: TrueSensor(**error) for name, error in calibrate(site, sightings).errors.items()}
    scenario = Scenario(duration_s=1800, traffic=Traffic(arrivals=10, departures=10), sensors=sensors)
    return sensor_sightings(site, simulate(scenario, seed, site))


def halves(sightings):
    """Every other target, and the rest."""
    is_odd = np.unique(sightings["track"], return_inverse=True)[1] % 2 == 1
    return sightings[is_odd], sightings[~is_odd]


def student_and_fisher(real, simulated):
    below = stats.f.cdf(simulated.var(ddof=1) / real.var(ddof=1), len(simulated) - 1, len(real) - 1)
    return stats.ttest_ind(real, simulated, equal_var=False).pvalue, 2 * min(below, 1 - below)


@pytest.fixture(scope="module")
def barcelona():
    site = load_site(shared("data/barcelona/site.toml"))
    return site, sensor_sightings(site, Recording(site, parse_sensor_files(barcelona_files(), site), None))


def test_calibration_finds_barcelonas_radar_offset_and_adsb_lag(barcelona):
    errors = calibrate(*barcelona).errors
    assert 8 < errors["smr"]["offset_m"] < 13 and 0.2 < errors["adsb"]["latency_s"] < 0.45


def test_student_and_fisher_cannot_tell_a_simulation_from_the_half_of_barcelona_it_never_saw(barcelona):
    site, sightings = barcelona
    for learned, unseen in (halves(sightings), halves(sightings)[::-1]):
        simulated = simulated_like(site, learned, 1)
        for sensor in (1, 2):
            assert (
                min(student_and_fisher(along_path_m(unseen, sensor), along_path_m(simulated, sensor))) > 0.01
            )
