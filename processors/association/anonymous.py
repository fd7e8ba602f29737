"""Gives one sensor's reports that carry no address to targets, by position and track number."""

import numpy as np

from processors.association.assignment import assign
from processors.association.costs import (
    has_just_jumped,
    has_missed_scans,
    is_link_running,
    is_linked,
    is_seen_by_radio,
    plot_cost,
)
from processors.association.grid import NEIGHBOUR_CELLS, cell
from processors.association.targets import (
    anchor,
    new_target,
    note_report,
)
from processors.association.views import (
    ECHO,
    SOUND,
    age_s,
    is_still,
    misfit_chi2,
    shift_view,
    start_view,
    update_view,
    view_class,
)
from processors.kernel import Integers, step
from schemas.records import Outcome
from schemas.rows import ABSENT, Row, Rows

_MAX_CHOICES = 16
"""A plot is offered its best targets only, which bounds the work in a crowd."""


@step
def _is_a_stray_sound(target: Row, plot: Row, rules: Row) -> bool:
    """Such a sound must not steer the target, or keep it alive, once radio loses it."""
    view = anchor(target, plot["time_us"], rules)
    return bool(
        is_seen_by_radio(view, plot, rules)
        and (is_still(view, rules) or misfit_chi2(view, plot, rules) > rules["gate_chi2"])
    )


@step
def _follow_jump(target: Row, plot: Row, which: int, rules: Row) -> None:
    """An echo that jumps mostly comes back, so its view from before is kept."""
    view, before = target["views"][which], target["rivals"][ECHO]
    if not has_just_jumped(target, plot, which, rules):
        if which == ECHO:
            target["rivals"][ECHO] = view
    elif misfit_chi2(before, plot, rules) <= rules["gate_chi2"]:
        target["views"][ECHO] = before
        before["reports"] = 0
        update_view(view, plot, rules)
        return
    shift_view(view, plot)


@step
def _take(target: Row, plot: Row, sensor: Row, rules: Row) -> None:
    which, source = view_class(sensor, plot), plot["sensor"]
    view = target["views"][which]
    if which == SOUND:
        before = 0 if has_missed_scans(target, plot, rules) else target["sounds_in_a_row"]
        target["sounds_in_a_row"] = before + 1
    if which == SOUND and target["shown"] and _is_a_stray_sound(target, plot, rules):
        target["link_us"][source] = max(plot["time_us"], target["link_us"][source])
        return
    # One stray part of the target does not take the link from a track that is still running.
    takes_link = is_linked(target, plot) or not is_link_running(target, plot, sensor)
    is_unproved_echo = which == ECHO and not target["shown"] and target["address"] == ABSENT
    if is_unproved_echo and not takes_link:
        return  # two false tracks at one time are no proof of a target
    is_stale = age_s(view, plot["time_us"]) > rules["coast_anonymous_s"]
    if is_stale and which == SOUND and target["reports"]:
        # One coarse report gives no velocity, so go on from what is known.
        target["views"][SOUND] = anchor(target, plot["time_us"], rules)
        view["reports"] = 0
        update_view(view, plot, rules)
    elif is_stale:
        start_view(view, plot)
    elif which != SOUND and misfit_chi2(view, plot, rules) > rules["gate_chi2"]:
        _follow_jump(target, plot, which, rules)
    else:
        update_view(view, plot, rules)
    if takes_link:
        if which == ECHO and (is_stale or target["link_number"][source] != plot["track_number"]):
            target["echo_agreements"] = 0
            if is_unproved_echo:
                # Nor are two short ones in one place.
                target["reports"], target["first_x_m"], target["first_y_m"] = 0, plot["x_m"], plot["y_m"]
        target["link_number"][source] = ABSENT if plot["track_ended"] else plot["track_number"]
        target["link_us"][source] = max(plot["time_us"], target["link_us"][source])
    note_report(target, plot, which, rules)


@step
def give_anonymous(
    picture: Row, targets: Rows, plots: Rows, chosen: Integers, sensor: Row, grid: Integers, rules: Row
) -> None:
    """Assign `plots[chosen]`, which are less than a scan apart. Those left over start targets."""
    starts = np.empty(len(chosen) + 1, np.int64)
    columns, costs = np.empty(len(chosen) * _MAX_CHOICES, np.int64), np.empty(len(chosen) * _MAX_CHOICES)
    edges = starts[0] = 0
    for row in range(len(chosen)):
        plot = plots[chosen[row]]
        for neighbour in range(NEIGHBOUR_CELLS):
            index = grid[cell(plot["x_m"], plot["y_m"], neighbour)]
            while index != ABSENT:
                cost = plot_cost(targets[index], plot, sensor, rules)
                if cost < rules["gate_chi2"]:
                    slot = edges
                    if edges - starts[row] == _MAX_CHOICES:
                        slot = starts[row]
                        for edge in range(starts[row], edges):
                            slot = edge if costs[edge] > costs[slot] else slot
                    if slot == edges or cost < costs[slot]:
                        columns[slot], costs[slot] = index, cost
                        edges = max(edges, slot + 1)
                index = targets[index]["next_in_cell"]
        starts[row + 1] = edges
    taken = assign(starts, columns, costs, picture["targets"], rules["gate_chi2"])
    for row in range(len(chosen)):
        plot, index = plots[chosen[row]], taken[row]
        if index == ABSENT:
            index = new_target(picture, targets, plot["time_us"], plot["x_m"], plot["y_m"], rules)
        if index == ABSENT:
            plot["dropped"] = Outcome.TOO_MANY_TARGETS.value
        elif targets[index]["link_us"][plot["sensor"]] == plot["time_us"]:
            plot["dropped"] = Outcome.DUPLICATE.value
        else:
            _take(targets[index], plot, sensor, rules)
            plot["target"] = index
