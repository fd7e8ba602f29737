"""A view: where one class of sensor says that a target is. It is a constant-velocity Kalman filter.

A target keeps a view for each class, so that a sensor that lies moves only its own.
"""

import math

from processors.kernel import row_type, step
from processors.sensors import Kind
from schemas.records import US_PER_S
from schemas.rows import Row

ECHO, MLAT, ADSB, SOUND = 0, 1, 2, 3
"""The classes: the object's echo; its transponder, located; its transponder's claim; its sound."""
CLASSES = 4

VIEW = row_type(
    reports="i8",
    born_us="i8",
    time_us="i8",
    sensor="i8",
    x_m="f8",
    y_m="f8",
    vx_mps="f8",
    vy_mps="f8",
    position_var="f8",
    cross_var="f8",
    velocity_var="f8",
    sensor_var="f8",
    stands="?",
    flies="?",
)
"""Both axes share one covariance. A view with no reports does not exist."""

_STATED_VELOCITY_SIGMA_MPS = 8.0
_GROUND_VELOCITY_SIGMA_MPS = 30.0
_AIR_VELOCITY_SIGMA_MPS = 150.0
_UNHEARD_S = 3.0
"""A standing target that sets off is heard within this time, so its view grows no vaguer than that."""


@step
def view_class(sensor: Row, plot: Row) -> int:
    if sensor["kind"] == Kind.ADSB:
        return ADSB
    if sensor["kind"] == Kind.ACOUSTIC:
        return SOUND
    if sensor["kind"] == Kind.MLAT or (sensor["kind"] == Kind.RADAR and plot["address"] >= 0):
        return MLAT
    return ECHO


@step
def plot_var(plot: Row) -> float:
    return float(max(plot["sigma_x_m"], plot["sigma_y_m"]) ** 2)


@step
def age_s(view: Row, time_us: int) -> float:
    return float((time_us - view["time_us"]) / US_PER_S) if view["reports"] else math.inf


@step
def start_view(view: Row, plot: Row) -> None:
    view["reports"], view["sensor"], view["stands"] = 1, plot["sensor"], False
    view["flies"] = plot["on_ground"] == 0
    view["born_us"] = view["time_us"] = plot["time_us"]
    view["x_m"], view["y_m"], view["cross_var"] = plot["x_m"], plot["y_m"], 0.0
    view["position_var"] = view["sensor_var"] = plot_var(plot)
    if math.isnan(plot["vx_mps"] + plot["vy_mps"]):
        view["vx_mps"] = view["vy_mps"] = 0.0
        sigma_mps = _GROUND_VELOCITY_SIGMA_MPS if plot["on_ground"] == 1 else _AIR_VELOCITY_SIGMA_MPS
    else:
        view["vx_mps"], view["vy_mps"] = plot["vx_mps"], plot["vy_mps"]
        sigma_mps = _STATED_VELOCITY_SIGMA_MPS + 0.2 * math.hypot(plot["vx_mps"], plot["vy_mps"])
    view["velocity_var"] = sigma_mps**2


@step
def shift_view(view: Row, plot: Row) -> None:
    """Follow a jump without taking it for a speed, and be ready to learn a new one."""
    view["time_us"], view["x_m"], view["y_m"] = plot["time_us"], plot["x_m"], plot["y_m"]
    view["position_var"], view["cross_var"] = plot_var(plot), 0.0
    view["velocity_var"] += _STATED_VELOCITY_SIGMA_MPS**2
    view["stands"] = False


@step
def halt_view(view: Row) -> None:
    """It came to rest soon after its last report."""
    view["x_m"] += view["vx_mps"]
    view["y_m"] += view["vy_mps"]
    view["vx_mps"] = view["vy_mps"] = view["cross_var"] = 0.0
    view["stands"] = True


@step
def _acceleration_var(view: Row, rules: Row) -> float:
    return float(rules["airborne_acceleration_mps2"] if view["flies"] else rules["acceleration_mps2"]) ** 2


@step
def _elapsed_s(view: Row, time_us: int) -> float:
    dt_s = float((time_us - view["time_us"]) / US_PER_S)
    return min(dt_s, _UNHEARD_S) if view["stands"] else dt_s


@step
def predict(view: Row, time_us: int, rules: Row) -> tuple[float, float, float]:
    """Position and its variance at a time, which may be before the view's own."""
    dt_s = _elapsed_s(view, time_us)
    variance = view["position_var"] + 2 * abs(dt_s) * view["cross_var"] + dt_s**2 * view["velocity_var"]
    variance += _acceleration_var(view, rules) * abs(dt_s) ** 3 / 3
    return view["x_m"] + view["vx_mps"] * dt_s, view["y_m"] + view["vy_mps"] * dt_s, variance


@step
def _timed_var(view: Row, plot: Row) -> float:
    """A plot's variance, with what a wrong time stamp is worth at the view's speed."""
    return plot_var(plot) + float(plot["latency_sigma_s"] * speed_mps(view)) ** 2


@step
def misfit_chi2(view: Row, plot: Row, rules: Row) -> float:
    x_m, y_m, variance = predict(view, plot["time_us"], rules)
    return float(((plot["x_m"] - x_m) ** 2 + (plot["y_m"] - y_m) ** 2) / (variance + _timed_var(view, plot)))


@step
def separation_m(one: Row, other: Row, rules: Row) -> float:
    """The distance between two views, at the time of the older, where neither has to guess far ahead."""
    time_us = min(one["time_us"], other["time_us"])
    one_x, one_y, _ = predict(one, time_us, rules)
    other_x, other_y, _ = predict(other, time_us, rules)
    return math.hypot(one_x - other_x, one_y - other_y)


@step
def move_together(one: Row, other: Row, rules: Row) -> bool:
    """Whether two views have one velocity, allowing for their lag behind a target that speeds up."""
    difference_mps = math.hypot(one["vx_mps"] - other["vx_mps"], one["vy_mps"] - other["vy_mps"])
    return bool(difference_mps <= rules["same_velocity_mps"] + 0.2 * min(speed_mps(one), speed_mps(other)))


@step
def speed_mps(view: Row) -> float:
    return math.hypot(view["vx_mps"], view["vy_mps"])


@step
def update_view(view: Row, plot: Row, rules: Row) -> None:
    """A late plot is carried forward to the view's time."""
    x_m, y_m, _ = predict(view, plot["time_us"], rules)
    miss_x_m, miss_y_m = plot["x_m"] - x_m, plot["y_m"] - y_m
    time_us = max(view["time_us"], plot["time_us"])
    dt_s, noise = _elapsed_s(view, time_us), _acceleration_var(view, rules)
    x_m, y_m, position_var = predict(view, time_us, rules)
    cross_var = view["cross_var"] + dt_s * view["velocity_var"] + noise * dt_s**2 / 2
    late_s = (time_us - plot["time_us"]) / US_PER_S
    total_var = position_var + _timed_var(view, plot) + late_s**2 * view["velocity_var"]
    gain, velocity_gain = position_var / total_var, cross_var / total_var
    view["x_m"], view["y_m"] = x_m + gain * miss_x_m, y_m + gain * miss_y_m
    view["vx_mps"] += velocity_gain * miss_x_m
    view["vy_mps"] += velocity_gain * miss_y_m
    view["position_var"], view["cross_var"] = (1 - gain) * position_var, (1 - gain) * cross_var
    view["velocity_var"] += noise * dt_s - velocity_gain * cross_var
    view["time_us"], view["sensor"], view["sensor_var"] = time_us, plot["sensor"], plot_var(plot)
    view["reports"], view["stands"] = view["reports"] + 1, False
    view["flies"] = plot["on_ground"] == 0


@step
def is_still(view: Row, rules: Row) -> bool:
    return bool(speed_mps(view) < rules["same_velocity_mps"] / 2)
