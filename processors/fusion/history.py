"""A target's filters, with the short history that lets them use late reports and take back bad ones.

There are two filters: the main one, and a reference that never sees ADS-B. Each has a settled
copy, older than any report that can still come, and a current one: settled plus the history.

Each also has marks: what it was at the last few even seconds. They only save filtering again.
They change no result, so they are not stored.
"""

from typing import NamedTuple

from processors.fusion.multi_model import FILTER, absorb
from processors.kernel import Floats, row_type, step
from processors.sensors import ADSB_CHANNEL
from schemas.records import NEVER_US, US_PER_S
from schemas.rows import Row, Rows

MAIN, REFERENCE = 0, 1
SETTLED = 2
"""Add it to a filter's index to get its settled copy."""
COPIES = 4
MAX_HISTORY = 48
"""A fuller history settles early, and a report older than the settled filter is then too late."""
MARKS, _MARK_US = 3, 2 * US_PER_S
"""One a second would be a little faster, but is most of a worker's memory."""
MARK = row_type(is_valid="?", until_us="i8", head=FILTER)


class Filters(NamedTuple):
    """One target's arrays, and what filtering needs beside them."""

    moments: Floats
    marks: Rows
    marked_moments: Floats
    tau_s: Floats
    scratch: Floats


@step
def _takes(which: int, report: Row) -> bool:
    return not report["retracted"] and (which == MAIN or report["channel"] != ADSB_CHANNEL)


@step
def _copy(source: Floats, into: Floats) -> None:
    from_values, to_values = source.ravel(), into.ravel()
    for at in range(len(from_values)):
        to_values[at] = from_values[at]


@step
def _drop_marks(marks: Rows, since_us: int) -> None:
    for mark in marks:
        mark["is_valid"] &= mark["until_us"] < since_us


@step
def _load_mark(target: Row, filters: Filters, which: int, into: int, until_us: int) -> int:
    """Set a copy to the filter's newest mark up to a time. Returns its time, or NEVER_US if there is none."""
    marks, best, best_us = filters.marks[which], 0, NEVER_US
    for at in range(MARKS):
        if marks[at]["is_valid"] and max(best_us, target["settled_us"]) <= marks[at]["until_us"] <= until_us:
            best, best_us = at, marks[at]["until_us"]
    if best_us != NEVER_US:
        target["filters"][into] = marks[best]["head"]
        _copy(filters.marked_moments[which, best], filters.moments[into])
    return best_us


@step
def _advance(target: Row, filters: Filters, which: int, report: Row, rules: Row) -> bool:
    """Give a current filter its next report, and leave a mark if an even second lies between them."""
    head, number = target["filters"][which], (report["time_us"] - 1) // _MARK_US
    if head["reports"] and head["time_us"] <= number * _MARK_US:
        mark = filters.marks[which, number % MARKS]
        mark["is_valid"], mark["until_us"] = True, number * _MARK_US
        mark["head"] = head
        _copy(filters.moments[which], filters.marked_moments[which, number % MARKS])
    return absorb(head, filters.moments[which], report, filters.tau_s, rules, filters.scratch)


@step
def _replay(target: Row, filters: Filters, which: int, since_us: int, watched: int, rules: Row) -> bool:
    """Rebuild a current filter after a change at a time. Returns whether it accepted the row `watched`."""
    _drop_marks(filters.marks[which], since_us)
    done_us, accepted = _load_mark(target, filters, which, which, since_us), False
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
def settle(target: Row, filters: Filters, until_us: int, rules: Row) -> None:
    """Move the reports up to a time from the history into the settled filters."""
    history, count = target["history"], 0
    while count < target["remembered"] and history[count]["time_us"] <= until_us:
        count += 1
    if not count:
        return
    for which in (MAIN, REFERENCE):
        copy = which + SETTLED
        head, done_us = target["filters"][copy], _load_mark(target, filters, which, copy, until_us)
        for at in range(count):
            if history[at]["time_us"] > done_us and _takes(which, history[at]):
                absorb(head, filters.moments[copy], history[at], filters.tau_s, rules, filters.scratch)
    target["settled_us"] = history[count - 1]["time_us"]
    target["remembered"] -= count
    for at in range(target["remembered"]):
        history[at] = history[at + count]


@step
def insert(target: Row, filters: Filters, report: Row, rules: Row) -> int:
    """Use a report in its place in time; there must be room. Returns a bit for each filter that refuses."""
    history, at = target["history"], target["remembered"]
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
            _drop_marks(filters.marks[which], report["time_us"])
            accepted = _advance(target, filters, which, report, rules)
        rejected |= int(not accepted) << which
    return rejected


@step
def retract(target: Row, filters: Filters, channel: int, since_us: int, rules: Row) -> None:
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
