"""Stone Soup's nearest-neighbour Kalman tracker with its k-d tree, set up to be as quick as it can."""

import gc
import time
from datetime import UTC, datetime

import numpy as np
from stonesoup.dataassociator.neighbour import NearestNeighbour
from stonesoup.dataassociator.tree import DetectionKDTreeMixIn
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import SimpleMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.update import Update
from stonesoup.updater.kalman import KalmanUpdater

from benchmarks.speed.quality import Tracked, local_m
from schemas.records.times import US_PER_S


class _Associator(DetectionKDTreeMixIn, NearestNeighbour):
    """The mix-in must come first, or the tree is never used."""


def _scans(reports, site, model, fuses):
    """A second's reports share one time stamp, so that a track is predicted once a scan."""
    places = local_m(reports, site)
    keys = reports["time_us"] // US_PER_S * 100 + reports["sensor"] * fuses
    for key in np.unique(keys):
        when = datetime.fromtimestamp(key / 100, UTC)
        yield when, {Detection(place, when, measurement_model=model) for place in places[keys == key]}


def track_by_stone_soup(reports, site, fuses):
    """Decoding, building the detections and collecting garbage are not counted.

    It `fuses` if each sensor has a scan of its own. One scan for all is quicker, but a track takes only one
    report of a scan, so a target then has a track for each sensor.
    """
    model = LinearGaussian(ndim_state=4, mapping=(0, 2), noise_covar=15.0**2 * np.eye(2))
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(4.0)] * 2))
    updater = KalmanUpdater(model)
    hypothesiser = DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=5)
    tracker = MultiTargetTracker(
        initiator=SimpleMeasurementInitiator(GaussianState(np.zeros(4), np.diag([0, 1e4, 0, 1e4])), model),
        deleter=UpdateTimeDeleter(np.timedelta64(5, "s").item()),
        detector=list(_scans(reports, site, model, fuses)),
        data_associator=_Associator(
            hypothesiser, predictor, updater, number_of_neighbours=2, max_distance=300
        ),
        updater=updater,
    )
    gc.disable()
    started_s = time.process_time()
    tracks = {track for _, alive in tracker for track in alive}
    cpu_s = time.process_time() - started_s
    gc.enable()
    updates = [
        (number, state.timestamp.timestamp() // 1 + 0.5, *state.state_vector[[0, 2], 0])
        for number, track in enumerate(tracks)
        for state in track
        if isinstance(state, Update)
    ]
    table = np.array(updates, float)
    return cpu_s, Tracked(table[:, 0], table[:, 1], table[:, 2:])
