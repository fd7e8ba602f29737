"""Decides from the pairs' opinions which sensor is wrong. No sensor is the reference by birth.

in this order                                              the culprit is
its reports scatter, or stand still while targets move     that sensor
it is apart from two that agree                            that sensor, unless those two are what moved
two are apart, and no third sides with either              the one that its fixed transponders, its own
                                                           past, a radar's rotation or the map gives away
nothing gives either away                                  not known: both are disputed
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from processors.association.registration.misalignment import OFFSET
from processors.association.registration.pairs import AGREE, APART, GATE_CHI2, STEADY_S, Pair
from processors.association.registration.watch import Watch
from schemas.config.sensor_kinds import Senses
from schemas.records.rows import ABSENT

Grounds = Literal["noisy", "frozen", "outvoted", "fixed", "jumped", "turned", "map", "disputed"]
_ONSET_S = 30
"""A jump this soon before two sensors are found apart is taken for the cause."""
_LATELY_S = 5
_SLIGHT_SIGMAS = 6.0
_LEANING = 0.6
_TURNED_TARGETS, _TURNED_WAY_M, _ONE_SIDED = 3, 200.0, 0.8
_DOUBLED_M = 60.0
_FROZEN_TARGETS = 2


@dataclass(frozen=True)
class Fault:
    """`pair` measures it, where one does. `is_local`: traffic does not bear the fixed transponders out."""

    grounds: Grounds
    pair: int = ABSENT
    is_local: bool = False
    since_s: int = 0
    """Of a dispute, or of a frozen feed."""


OffMap = Callable[[Pair], int | None]
"""The one of a pair that puts its traffic off the pavement while the other does not, if there is one."""


def _is_turned(pair: Pair) -> bool:
    """On targets that all lie to one side of a radar, an offset would look the same."""
    model, witnesses = pair["model"], np.asarray(pair["witnesses"])
    is_heard = (
        (witnesses["fitted_m"] >= _TURNED_WAY_M)
        & (witnesses["fits_s"] > 0)
        & (witnesses["seen_s"] >= pair["since_s"])
    )
    from_centre_m = witnesses["at_m"][is_heard] - model["centre_m"]
    if len(from_centre_m) < _TURNED_TARGETS or pair["steady_s"] < STEADY_S:
        return False
    is_all_round = abs(np.mean(np.exp(1j * np.angle(from_centre_m)))) < _ONE_SIDED
    return bool(
        is_all_round and 3 * abs(model["offset_m"]) < abs(model["turn"]) * np.median(abs(from_centre_m))
    )


class Vote:
    def __init__(self, watch: Watch, second: int, off_map: OffMap, drift_s: float) -> None:
        self._watch, self._second, self._off_map, self._drift_s = watch, second, off_map, drift_s
        self._sides: list[tuple[int, int]] = watch.pairs[["a", "b"]].tolist()
        self._index = {frozenset(sides): at for at, sides in enumerate(self._sides)}
        self._opinions: list[int] = watch.pairs["opinion"].tolist()
        self._is_adsb: list[bool] = (watch.sensors["senses"] == Senses.BROADCAST).tolist()

    def faults(self, before: dict[int, Fault]) -> dict[int, Fault]:
        """By sensor. A finding stands while any pair still bears it out."""
        found = dict(self._of_their_own(before))
        apart = [at for at, opinion in enumerate(self._opinions) if opinion == APART]
        apart = [at for at in apart if found.keys().isdisjoint(self._sides[at])]
        own = [at for at in apart if self._sides[at][0] == self._sides[at][1]]
        quarrels = [at for at in apart if at not in own and not self._is_bridged(at, 2 * _LATELY_S)]
        found |= self._outvoted(quarrels)
        named = {sensor for sensor, fault in before.items() if fault.grounds != "disputed"}
        quarrels = [at for at in quarrels if named & set(self._sides[at]) or not self._is_slight(at)]
        for at in quarrels:
            if found.keys().isdisjoint(self._sides[at]) and (clue := self._given_away(at, before)):
                found[clue[0]] = Fault(clue[1], self._best_pair(clue[0], quarrels, at))
        culprits = set(found)
        for at in quarrels:
            if culprits.isdisjoint(self._sides[at]) and self._pair(at)["targets"] > 1:
                since_s = min(
                    (f.since_s for f in before.values() if f.grounds == "disputed"), default=self._second
                )
                found = dict.fromkeys(self._sides[at], Fault("disputed", at, since_s=since_s)) | found
        for at in own:
            sensor = self._sides[at][0]
            if sensor not in found and (
                sensor in before or self._second - self._pair(at)["since_s"] >= self._drift_s
            ):
                found[sensor] = Fault("fixed", at, is_local=self._is_vouched_for(sensor, at))
        return found

    def _pair(self, at: int) -> Pair:
        pair: Pair = self._watch.pairs[at]
        return pair

    def _has_addresses(self, sensor: int) -> bool:
        return int(self._watch.sensors[sensor]["senses"]) in (Senses.TRANSPONDER, Senses.BROADCAST)

    def _agreed_since(self, one: int, other: int, second: int) -> bool:
        at = self._index.get(frozenset((one, other)))
        return at is not None and self._opinions[at] == AGREE and self._pair(at)["agreed_s"] >= second

    def _others(self, *sensors: int) -> list[int]:
        return [at for at, past in enumerate(self._watch.pasts) if at not in sensors and not past["is_noisy"]]

    def _of_their_own(self, before: dict[int, Fault]) -> Iterator[tuple[int, Fault]]:
        pasts = self._watch.pasts
        for sensor, past in enumerate(pasts):
            if past["is_noisy"]:
                yield sensor, Fault("noisy")
            elif past["repeats_itself"]:
                was_frozen = sensor in before and before[sensor].grounds == "frozen"
                for at, sides in enumerate(self._sides):
                    is_alone = sensor in sides and not pasts[sum(sides) - sensor]["repeats_itself"]
                    enough = _FROZEN_TARGETS if self._has_addresses(sensor) else 1
                    if is_alone and (
                        was_frozen or (past["stopped_dead"] and self._stuck(sensor, at) >= enough)
                    ):
                        yield (
                            sensor,
                            before[sensor] if was_frozen else Fault("frozen", at, since_s=self._second),
                        )
                        break

    def _stuck(self, sensor: int, at: int) -> int:
        witnesses = np.asarray(self._pair(at)["witnesses"])
        is_present = witnesses["is_linked"] & (self._second - witnesses["seen_s"] <= _LATELY_S)
        is_left = abs(witnesses["raw_m"]) ** 2 > GATE_CHI2 * witnesses["variance"]
        return int(np.sum(is_present & is_left & (witnesses["stuck_sensor"] == sensor)))

    def _is_slight(self, at: int) -> bool:
        pair = self._pair(at)
        is_small = pair["gap_m"] <= _SLIGHT_SIGMAS * pair["sigma_m"] and pair["is_explained"]
        return bool(is_small and self._is_bridged(at, -_LATELY_S))

    def _is_bridged(self, at: int, after_s: int) -> bool:
        """Whether a third sensor has agreed with both, this long after they last dissented."""
        (a, b), since_s = self._sides[at], self._pair(at)["dissented_s"] + after_s
        return any(
            self._agreed_since(a, third, since_s) and self._agreed_since(b, third, since_s)
            for third in self._others(a, b)
        )

    def _is_vouched_for(self, sensor: int, own: int) -> bool:
        since_s = self._pair(own)["since_s"] + _LATELY_S
        return any(self._agreed_since(sensor, other, since_s) for other in self._others(sensor))

    def _is_general(self, sensor: int, pairs: list[int]) -> bool:
        """What one target shows is left to that target's tests, unless it would be shown twice."""
        is_doubled = not self._has_addresses(sensor) and all(
            self._pair(at)["gap_m"] > _DOUBLED_M for at in pairs
        )
        return is_doubled or any(self._pair(at)["targets"] > 1 for at in pairs)

    def _has_jumped(self, sensor: int, at: int) -> bool:
        since_s = self._pair(at)["since_s"]
        return bool(since_s - _ONSET_S <= self._watch.pasts[sensor]["jumped_s"] <= since_s)

    def _sides_against(self, sensor: int, at: int, third: int) -> int | None:
        """The pair in which a third sensor takes the other side of a quarrel, if it does."""
        quarrel, other = self._pair(at), sum(self._sides[at]) - sensor
        second = self._index.get(frozenset((sensor, third)))
        if second is None:
            return None
        pair = self._pair(second)
        if self._opinions[second] == APART:
            return (
                second if self._agreed_since(other, third, min(quarrel["since_s"], pair["since_s"])) else None
            )
        # A vaguer sensor cannot call the difference proved, but can show whose it is.
        leans = pair["heard_s"] >= quarrel["since_s"] and pair["gap_m"] > _LEANING * quarrel["gap_m"]
        if leans and quarrel["is_explained"] and self._agreed_since(other, third, quarrel["since_s"]):
            agreed = self._pair(self._index[frozenset((other, third))])
            return second if agreed["gap_m"] < min(pair["gap_m"], quarrel["gap_m"]) * (1 - _LEANING) else None
        return None

    def _outvoted(self, quarrels: list[int]) -> dict[int, Fault]:
        against: dict[int, list[int]] = {}
        for at in quarrels:
            for sensor, third in product(self._sides[at], self._others(*self._sides[at])):
                second = self._sides_against(sensor, at, third)
                if second is None or not self._is_general(sensor, [at, second]):
                    continue
                if any(self._suspect(each) in (None, sensor) for each in (at, second)):
                    against.setdefault(sensor, []).extend((at, second))
        return {at: Fault("outvoted", self._best_pair(at, pairs, pairs[0])) for at, pairs in against.items()}

    def _best_pair(self, sensor: int, pairs: list[int], otherwise: int) -> int:
        """To correct it by: with an independent sensor, or its fixed transponders; a steady one first."""
        others = {at: sum(self._sides[at]) - sensor for at in pairs if sensor in self._sides[at]}
        ranks = {
            at: self._watch.sensors[other]["sigma_m"]
            for at, other in others.items()
            if not self._is_adsb[other]
        }
        if self._opinions[own := self._index[frozenset((sensor,))]] == APART:
            ranks[own] = math.inf
        return min(
            ranks, key=lambda at: (self._pair(at)["steady_s"] < STEADY_S, ranks[at]), default=otherwise
        )

    def _clues(self, at: int) -> Iterator[tuple[int, Grounds]]:
        pair, (a, b) = self._pair(at), self._sides[at]
        for one in (a, b):
            if self._opinions[self._index[frozenset((one,))]] == APART:
                yield one, "fixed"
        if self._has_jumped(a, at) != self._has_jumped(b, at):
            yield a if self._has_jumped(a, at) else b, "jumped"
        radars = [sensor for sensor in (a, b) if self._watch.sensors[sensor]["is_radar"]]
        if len(radars) == 1 and _is_turned(pair):
            yield radars[0], "turned"
        for one, other in ((a, b), (b, a)):
            # Fixed transponders stand still, so they say nothing of a clock.
            if self._agreed_since(one, one, pair["since_s"] + _LATELY_S) and abs(pair["model"]["lag_s"]) < 1:
                yield other, "outvoted"
        if (off_map := self._off_map(pair)) is not None:
            yield off_map, "map"

    def _suspect(self, at: int) -> int | None:
        return next((sensor for sensor, _ in self._clues(at)), None)

    def _given_away(self, at: int, before: dict[int, Fault]) -> tuple[int, Grounds] | None:
        for sensor in self._sides[at]:
            if sensor in before and before[sensor].grounds != "disputed" and not before[sensor].is_local:
                if before[sensor].grounds == "turned" and self._pair(at)["model"]["cause"] == OFFSET:
                    break
                was_own = before[sensor].grounds in ("noisy", "frozen")
                return sensor, "jumped" if was_own else before[sensor].grounds
        has_drifted = any(self._opinions[self._index[frozenset((one,))]] == APART for one in self._sides[at])
        if self._pair(at)["targets"] < 2 and not has_drifted:
            return None
        return next(self._clues(at), None)
