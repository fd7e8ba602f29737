"""A target's filters, with the short history that lets them use late reports and take back bad ones.

There are two filters: the main one, and a reference that never sees ADS-B. Each has a settled
copy, older than any report that can still come, and a current one: settled plus the history.

Each also has savepoints: what it was at a few recent times. They only save filtering again.
They change no result, so they are not stored.
"""

from typing import Annotated, NamedTuple, TypedDict

from processors.association.sensors import ADSB_CHANNEL
from processors.core.kernel import Floats, step
from processors.core.rows import Rules, Shape, dtype_of
from processors.fusion.imm.filter import imm_step
from processors.fusion.imm.models import ImmFilter, Scratch
from processors.fusion.imm.state import Measurement
from schemas.records.rows import Rows
from schemas.records.times import NEVER_US, US_PER_S

MAIN, REFERENCE = 0, 1
SETTLED = 2
"""Add it to a filter's index to get its settled copy."""
COPIES = 4
MAX_HISTORY = 48
"""A fuller history settles early, and a report older than the settled filter is then too late."""
_SAVED_US = 6 * US_PER_S
"""A filter's savepoints are spread evenly over this time."""
_FEW_TARGETS = 256


class Savepoint(TypedDict):
    is_valid: bool
    until_us: int
    head: ImmFilter


SAVEPOINT = dtype_of(Savepoint)


class History(TypedDict):
    """The part of a target's row that its filters use."""

    filters: Annotated[list[ImmFilter], Shape(COPIES)]
    settled_us: int
    remembered: int
    history: Annotated[list[Measurement], Shape(MAX_HISTORY)]


class Filters(NamedTuple):
    """One target's arrays, and what filtering needs beside them."""

    moments: Floats
    savepoints: Rows
    saved_moments: Floats
    tau_s: Floats
    scratch: Scratch


def savepoint_count(targets: int) -> int:
    """One a second is faster, but with many targets would be most of a worker's memory."""
    return 6 if targets <= _FEW_TARGETS else 3


@step
def _takes(which: int, report: Measurement) -> bool:
    return not report["retracted"] and (which == MAIN or report["channel"] != ADSB_CHANNEL)


@step
def _copy(source: Floats, into: Floats) -> None:
    from_values = source.ravel()
    to_values = into.ravel()
    for at in range(len(from_values)):
        to_values[at] = from_values[at]


@step
def _drop_savepoints(savepoints: Rows, since_us: int) -> None:
    for savepoint in savepoints:
        savepoint["is_valid"] &= savepoint["until_us"] < since_us


@step
def _load_savepoint(target: History, filters: Filters, which: int, into: int, until_us: int) -> int:
    """Set a copy to the filter's newest savepoint up to a time. Returns its time, or NEVER_US."""
    savepoints = filters.savepoints[which]
    best = 0
    best_us = NEVER_US
    for at in range(len(savepoints)):
        if (
            savepoints[at]["is_valid"]
            and max(best_us, target["settled_us"]) <= savepoints[at]["until_us"] <= until_us
        ):
            best = at
            best_us = savepoints[at]["until_us"]
    if best_us != NEVER_US:
        target["filters"][into] = savepoints[best]["head"]
        _copy(filters.saved_moments[which, best], filters.moments[into])
    return best_us


@step
def _advance(target: History, filters: Filters, which: int, report: Measurement, rules: Rules) -> bool:
    """Give a current filter its next report, and leave a savepoint if one is due between them."""
    head = target["filters"][which]
    count = filters.savepoints.shape[1]
    period_us = _SAVED_US // count
    number = (report["time_us"] - 1) // period_us
    if head["reports"] and head["time_us"] <= number * period_us:
        savepoint = filters.savepoints[which, number % count]
        savepoint["is_valid"] = True
        savepoint["until_us"] = number * period_us
        savepoint["head"] = head
        _copy(filters.moments[which], filters.saved_moments[which, number % count])
    return imm_step(head, filters.moments[which], report, filters.tau_s, rules, filters.scratch)


@step
def _replay(target: History, filters: Filters, which: int, since_us: int, watched: int, rules: Rules) -> bool:
    """Rebuild a current filter after a change at a time. Returns whether it accepted the row `watched`."""
    _drop_savepoints(filters.savepoints[which], since_us)
    done_us = _load_savepoint(target, filters, which, which, since_us)
    accepted = False
    if done_us == NEVER_US:
        target["filters"][which] = target["filters"][which + SETTLED]
        _copy(filters.moments[which + SETTLED], filters.moments[which])
    for at in range(target["remembered"]):
        report = target["history"][at]
        if report["time_us"] > done_us and _takes(which, report):
            took = _advance(target, filters, which, report, rules)
            accepted = took if at == watched else accepted
    return accepted


@step
def settle(target: History, filters: Filters, until_us: int, rules: Rules) -> None:
    """Move the reports up to a time from the history into the settled filters."""
    history = target["history"]
    count = 0
    while count < target["remembered"] and history[count]["time_us"] <= until_us:
        count += 1
    if not count:
        return
    for which in (MAIN, REFERENCE):
        copy = which + SETTLED
        head = target["filters"][copy]
        done_us = _load_savepoint(target, filters, which, copy, until_us)
        for at in range(count):
            if history[at]["time_us"] > done_us and _takes(which, history[at]):
                imm_step(head, filters.moments[copy], history[at], filters.tau_s, rules, filters.scratch)
    target["settled_us"] = history[count - 1]["time_us"]
    target["remembered"] -= count
    for at in range(target["remembered"]):
        history[at] = history[at + count]


@step
def insert(target: History, filters: Filters, report: Measurement, rules: Rules) -> int:
    """Use a report in its place in time; there must be room. Returns a bit for each filter that refuses."""
    history = target["history"]
    at = target["remembered"]
    while at and history[at - 1]["time_us"] > report["time_us"]:
        history[at] = history[at - 1]
        at -= 1
    history[at] = report
    target["remembered"] += 1
    rejected = 0
    for which in (REFERENCE, MAIN):
        head = target["filters"][which]
        if not _takes(which, report):
            continue
        if not head["reports"] or head["time_us"] > report["time_us"]:
            accepted = _replay(target, filters, which, report["time_us"], at, rules)
        else:
            _drop_savepoints(filters.savepoints[which], report["time_us"])
            accepted = _advance(target, filters, which, report, rules)
        rejected |= int(not accepted) << which
    return rejected


@step
def retract(target: History, filters: Filters, channel: int, since_us: int, rules: Rules) -> None:
    """Take back a channel's reports from a time on, as far as the history goes.

    From `NEVER_US` on, all of ADS-B's are taken back, since the reference never had any.
    """
    for at in range(target["remembered"]):
        report = target["history"][at]
        report["retracted"] |= report["channel"] == channel and report["time_us"] >= since_us
    if channel == ADSB_CHANNEL and since_us == NEVER_US:
        target["filters"][MAIN + SETTLED] = target["filters"][REFERENCE + SETTLED]
        _copy(filters.moments[REFERENCE + SETTLED], filters.moments[MAIN + SETTLED])
    for which in range(1 if channel == ADSB_CHANNEL else 2):
        _replay(target, filters, which, since_us, target["remembered"], rules)
