"""A target's filters, with the short history that lets them use late reports and take back bad ones.

There are two filters: the main one, and a reference that never sees ADS-B. Each has a settled
copy, older than any report that can still come, and a current one: settled plus the history.
"""

from processors.fusion.multi_model import absorb
from processors.kernel import Floats, step
from processors.sensors import ADSB_CHANNEL
from schemas.records import NEVER_US
from schemas.rows import Row

MAIN, REFERENCE = 0, 1
SETTLED = 2
"""Add it to a filter's index to get its settled copy."""
COPIES = 4
MAX_HISTORY = 48
"""A fuller history settles early, and a report older than the settled filter is then too late."""


@step
def _takes(which: int, report: Row) -> bool:
    return not report["retracted"] and (which == MAIN or report["channel"] != ADSB_CHANNEL)


@step
def _copy(target: Row, moments: Floats, source: int, into: int) -> None:
    target["filters"][into] = target["filters"][source]
    from_values, to_values = moments[source].ravel(), moments[into].ravel()
    for at in range(len(from_values)):
        to_values[at] = from_values[at]


@step
def _replay(
    target: Row, moments: Floats, which: int, watched: int, tau_s: Floats, rules: Row, scratch: Floats
) -> bool:
    """Rebuild a current filter. Returns whether it accepted the history's row `watched`."""
    _copy(target, moments, which + SETTLED, which)
    accepted = False
    for at in range(target["remembered"]):
        report = target["history"][at]
        if _takes(which, report):
            took = absorb(target["filters"][which], moments[which], report, tau_s, rules, scratch)
            accepted = took if at == watched else accepted
    return accepted


@step
def settle(target: Row, moments: Floats, until_us: int, tau_s: Floats, rules: Row, scratch: Floats) -> None:
    """Move the reports up to a time from the history into the settled filters."""
    history, count = target["history"], 0
    while count < target["remembered"] and history[count]["time_us"] <= until_us:
        for which in (MAIN, REFERENCE):
            if _takes(which, history[count]):
                copy = which + SETTLED
                absorb(target["filters"][copy], moments[copy], history[count], tau_s, rules, scratch)
        target["settled_us"] = history[count]["time_us"]
        count += 1
    target["remembered"] -= count
    for at in range(target["remembered"] if count else 0):
        history[at] = history[at + count]


@step
def insert(target: Row, moments: Floats, report: Row, tau_s: Floats, rules: Row, scratch: Floats) -> int:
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
        if head["reports"] and head["time_us"] > report["time_us"]:
            accepted = _replay(target, moments, which, at, tau_s, rules, scratch)
        else:
            accepted = absorb(head, moments[which], report, tau_s, rules, scratch)
        rejected |= int(not accepted) << which
    return rejected


@step
def retract(
    target: Row, moments: Floats, channel: int, since_us: int, tau_s: Floats, rules: Row, scratch: Floats
) -> None:
    """Take back a channel's reports from a time on, as far as the history goes.

    From `NEVER_US` on, all of ADS-B's are taken back, since the reference never had any.
    """
    for at in range(target["remembered"]):
        report = target["history"][at]
        report["retracted"] |= report["channel"] == channel and report["time_us"] >= since_us
    if channel == ADSB_CHANNEL and since_us == NEVER_US:
        _copy(target, moments, REFERENCE + SETTLED, MAIN + SETTLED)
    for which in (MAIN, REFERENCE):
        _replay(target, moments, which, target["remembered"], tau_s, rules, scratch)
