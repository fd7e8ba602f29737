"""Turns the faults that a vote has found into what is done with each sensor's plots."""

from processors.association.registration.own_past import COPYING_S, SUSPECT_S
from processors.association.registration.pairs import APART, STEADY_S, Pair
from processors.association.registration.treatment import TREATMENT
from processors.association.registration.vote import Fault
from processors.association.registration.watch import Watch
from schemas.config.sensor_kinds import Senses
from schemas.config.site import Site
from schemas.records.rows import blank_rows
from schemas.records.surveillance import Trust

AT_WORK_S = 120
"""A sensor that has not been heard for longer is no alternative to another."""
_TAXIING_MPS = 10.0
_NOISY_SHARE = 0.25
"""Of `hold_m`. Association cannot keep a noisier sensor's plots with their targets."""


class Decision:
    def __init__(self, site: Site, watch: Watch, faults: dict[int, Fault], second: int) -> None:
        self._site, self._watch, self._faults, self._second = site, watch, faults, second

    def write_treatments(self) -> None:
        second = self._second
        self._watch.treatments[:] = blank_rows(TREATMENT, 1)
        for sensor, treatment in enumerate(self._watch.treatments):
            fault, past = self._faults.get(sensor), self._watch.pasts[sensor]
            if fault:
                treatment["has_fault"], treatment["pair"] = True, fault.pair
                treatment["misplaces"] = fault.grounds not in ("noisy", "frozen", "disputed")
            if fault is None and self._is_suspect(sensor, second):
                treatment["trust"], treatment["gives_way"] = Trust.SET_ASIDE, True
                treatment["least_doubt_m"], treatment["is_useless"] = past["step_m"], True
            elif fault is None or fault.is_local:
                treatment["trust"] = Trust.TRUSTED
            elif fault.grounds == "disputed":
                # What a spoofer cannot move is preferred, though it is not known to be right.
                treatment["trust"] = Trust.DISPUTED
                treatment["gives_way"] = self._watch.sensors[sensor]["senses"] == Senses.BROADCAST
            elif self._can_be_corrected(sensor, fault):
                treatment["trust"] = Trust.CORRECTED
            else:
                treatment["trust"], treatment["gives_way"] = Trust.SET_ASIDE, True
                is_own = fault.grounds in ("noisy", "frozen")
                treatment["is_useless"] = is_own or self._is_too_late(sensor, self._watch.pairs[fault.pair])
                if fault.grounds == "frozen":
                    treatment["least_doubt_m"] = _TAXIING_MPS * (second - fault.since_s + SUSPECT_S)
        self._watch.treatments["has_fault"] |= second - self._watch.pasts["copied_s"] <= COPYING_S
        is_sound = (self._watch.treatments["trust"] < Trust.DISPUTED) & (
            second - self._watch.pasts["heard_s"] <= AT_WORK_S
        )
        self._watch.treatments["is_useless"] &= is_sound.sum() - is_sound > 0

    def _can_be_corrected(self, sensor: int, fault: Fault) -> bool:
        """ADS-B is never corrected, and nothing is corrected by it: its own drag would then pass."""
        if self._watch.sensors[sensor]["senses"] == Senses.BROADCAST or fault.grounds == "frozen":
            return False
        if fault.grounds == "noisy":
            return bool(
                self._watch.pasts[sensor]["noise_var"] <= (_NOISY_SHARE * self._site.association.hold_m) ** 2
            )
        pair = self._watch.pairs[fault.pair]
        other = pair["a"] + pair["b"] - sensor
        return bool(
            self._watch.sensors[other]["senses"] != Senses.BROADCAST
            and (other == sensor or other not in self._faults)
            and pair["steady_s"] >= STEADY_S
            and (other != sensor or pair["targets"] > 1)  # one transponder may just have been moved
            and not self._is_too_late(sensor, pair)
        )

    def _is_too_late(self, sensor: int, pair: Pair) -> bool:
        """Whether its reports, at their true times, would arrive after the picture has moved on."""
        lag_s = pair["model"]["lag_s"] * (1 if sensor == pair["a"] else -1)
        return bool(self._watch.pasts[sensor]["delay_s"] + lag_s > self._site.timing.max_late_s)

    def _is_suspect(self, sensor: int, second: int) -> bool:
        """It has stepped, and no pair has had time to judge that."""
        stepped_s, pairs = self._watch.pasts[sensor]["stepped_s"], self._watch.pairs
        if second - stepped_s > SUSPECT_S:
            return False
        own = ((pairs["a"] == sensor) | (pairs["b"] == sensor)) & (pairs["opinion"] != APART)
        is_cleared = own & (pairs["agreed_s"] == second) & (pairs["misfits"] == 0) & (second > stepped_s + 3)
        at_work = self._watch.pasts[second - self._watch.pasts["heard_s"] <= SUSPECT_S]
        have_all_stepped = len(at_work) > 1 and (second - at_work["stepped_s"] <= SUSPECT_S).all()
        return not (is_cleared.any() or have_all_stepped)
