"""The statistics of the tests between one target's sensors. A run may keep them as a table; no topic does."""

from enum import IntEnum

from schemas.records.catalog import Schema
from schemas.records.rows import RowLayout


class SensorTest(IntEnum):
    """The first two are of all the sensors in use, and the others of one sensor."""

    STEP = 0
    DRIFT = 1
    SHARE = 2
    READMISSION = 3


SENSOR_TEST_SCHEMA: Schema = {
    "type": "record",
    "name": "SensorTest",
    "namespace": "airside",
    "doc": "One chi-square test between the sensors of one target.",
    "fields": [
        {"name": "site", "type": "string", "doc": "The site's name, from its site file."},
        {
            "name": "time",
            "type": {"type": "long", "logicalType": "timestamp-micros"},
            "doc": "The tick at which the test was made.",
        },
        {"name": "track_id", "type": "long", "doc": "The target."},
        {
            "name": "test",
            "type": {"type": "enum", "name": "Test", "symbols": [test.name.lower() for test in SensorTest]},
            "doc": "step and drift: eta of all sensors in use. share: what one of them adds to the step "
            "test's eta. readmission: what a sensor that is set aside would add to the drift test's.",
        },
        {
            "name": "sensor",
            "type": ["null", "string"],
            "default": None,
            "row": "sensor",
            "doc": "The sensor tested. Null for step and drift.",
        },
        {"name": "statistic", "type": "double", "doc": "Chi-square, over both axes."},
        {"name": "threshold", "type": "double", "doc": "The test fails above this."},
    ],
}
SENSOR_TEST = RowLayout(SENSOR_TEST_SCHEMA)
