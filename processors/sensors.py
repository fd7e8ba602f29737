"""A site's sensors as a table that kernels index by a report's `sensor`."""

from enum import IntEnum

import numpy as np

from processors.geometry.frames import LocalFrame
from processors.kernel import row_type
from schemas.rows import Rows
from schemas.site import Site


class Kind(IntEnum):
    SMR = 0
    MLAT = 1
    ADSB = 2
    ACOUSTIC = 3
    RADAR = 4
    TELEMETRY = 5


ADSB_CHANNEL = 0
"""A channel is one source of error. All ADS-B receivers repeat the aircraft's own, so they share one."""

SENSOR = row_type(
    kind="i8",
    channel="i8",
    x_m="f8",
    y_m="f8",
    period_s="f8",
    sigma_configured="?",
    sigma_m="f8",
    tau_s="f8",
    white_fraction="f8",
    latency_sigma_s="f8",
    airborne_sigma_per_km_m="f8",
    bias_x_m="f8",
    bias_y_m="f8",
    latency_s="f8",
    offset_m="f8",
    offset_sigma_m="f8",
)


def sensor_table(site: Site) -> Rows:
    table, frame = np.zeros(len(site.sensors), SENSOR), LocalFrame(site.origin)
    channels = 0
    for row, name in zip(table, site.sensor_names, strict=True):
        sensor = site.sensors[name]
        position = sensor.position or site.origin
        x_m, y_m = frame.to_local(np.array([position.lat]), np.array([position.lon]))
        row["kind"], row["x_m"], row["y_m"] = Kind[sensor.kind.upper()], x_m[0], y_m[0]
        row["period_s"], row["sigma_configured"] = sensor.period_s, sensor.error.sigma_m is not None
        for key, value in sensor.full_error().items():
            row[key] = value
        if sensor.kind not in ("adsb", "telemetry"):
            channels += 1
            row["channel"] = channels
    return table


def channel_time_constants_s(sensors: Rows) -> Rows:
    """Each channel's error correlation time."""
    tau_s = np.ones(sensors["channel"].max() + 1)
    positioning = sensors[sensors["kind"] != Kind.TELEMETRY]
    tau_s[positioning["channel"]] = positioning["tau_s"]
    return tau_s
