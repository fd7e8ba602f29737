"""Takes one plot into its target's filters."""

from processors.core.kernel import step
from processors.core.rows import Rules
from processors.core.sets import contains
from processors.fusion.coasting import note_stated
from processors.fusion.imm.history import MAIN, MAX_HISTORY, REFERENCE, Filters, insert, settle
from processors.fusion.integrity.channels import is_set_aside, note_jump
from processors.fusion.last_resort import choose_last_resort
from processors.fusion.measurement import measure
from processors.fusion.store import FusedTarget, Model
from schemas.records.rows import ABSENT, Rows
from schemas.records.surveillance import Outcome
from schemas.records.times import NEVER_US, US_PER_S
from schemas.records.typed import PlotRow


@step
def _make_room(target: FusedTarget, filters: Filters, rules: Rules) -> None:
    if target["remembered"] == MAX_HISTORY:
        settle(target, filters, target["history"][0]["time_us"], rules)


@step
def take_silence(target: FusedTarget, filters: Filters, time_us: int, model: Model, rules: Rules) -> None:
    """Association finds that the target came to rest soon after its last report."""
    report = model.aligned[0]
    head = target["filters"][MAIN]
    report["time_us"] = min(head["time_us"] + US_PER_S, time_us - US_PER_S)
    report["channel"] = ABSENT
    report["retracted"] = False
    report["halts"] = report["on_ground"] = True
    report["is_aloft"] = False  # the row is scratch, and still holds another target's report
    report["jitter_s"] = report["lag_s"] = 0.0
    for axis in range(2):
        report["position_m"][axis] = report["correlated_m"][axis] = report["white_m"][axis] = 0.0
        report["made_good_m"][axis] = 0.0
    if head["reports"] and report["time_us"] > head["time_us"]:
        _make_room(target, filters, rules)
        insert(target, filters, report, rules)


@step
def reseed(target: FusedTarget, filters: Filters, channels: Rows, rules: Rules) -> None:
    """A target that is shown needs a position, though all that it had was taken back or refused."""
    best = 0
    for at in range(len(channels)):
        best = at if channels[at]["latest"]["time_us"] > channels[best]["latest"]["time_us"] else best
    if channels[best]["latest"]["time_us"] != NEVER_US:
        _make_room(target, filters, rules)
        insert(target, filters, channels[best]["latest"], rules)


@step
def take_plot(
    plot: PlotRow,
    is_invalid: bool,
    target: FusedTarget,
    filters: Filters,
    channels: Rows,
    model: Model,
    rules: Rules,
) -> Outcome:
    report = model.aligned[0]
    channel = channels[model.sensors[plot["sensor"]]["channel"]]
    measure(report, plot, model.sensors[plot["sensor"]], target, filters, rules)
    if channel["latest"]["time_us"] <= report["time_us"]:
        channel["latest"] = report
        channel["sensor"] = plot["sensor"]
        channel["is_new"] = True
    if channel["gives_way"] or channel["last_resort"] or target["has_last_resort"]:
        choose_last_resort(target, filters, channels, model.sensors, rules)
    if is_invalid:
        return Outcome.INVALID
    if is_set_aside(channel):
        return Outcome.EXCLUDED
    _make_room(target, filters, rules)
    if report["time_us"] < target["settled_us"]:
        return Outcome.TOO_LATE
    rejected = insert(target, filters, report, rules)
    if contains(rejected, REFERENCE):
        note_jump(channel, report["time_us"], rules)
    if contains(rejected, MAIN):
        return Outcome.OUTLIER
    note_stated(target["baseline"], plot)
    target["fused_us"][plot["sensor"]] = max(plot["time_us"], target["fused_us"][plot["sensor"]])
    return Outcome.USED
