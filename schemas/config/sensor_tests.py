"""The site file's `[sensor_tests]` table."""

from typing import Annotated

from pydantic import Field

from schemas.config.table import Count, NotNegative, Positive, Probability, Table


class SensorTests(Table):
    period_s: Annotated[float, Field(ge=0.25, le=5)] = 1.0
    """The time between tests."""
    false_alarm_probability: Probability = 1e-5
    """Of each test, for normal errors."""
    suspend_probability: Probability = 1e-3
    """Of suspending a sound sensor at one test."""
    naming_margin_chi2: NotNegative = 6.0
    """How much better one culprit must explain a failure than the next."""
    alignment_acceleration_mps2: Positive = 2.5
    """Allowed for when reports are carried to one time."""
    jump_grace_s: NotNegative = 5.0
    """How long a sensor that has jumped is blamed before ADS-B, in a tie."""
    harmless_m: NotNegative = 12.0
    """A sensor this near the others fails no test."""
    exclude_tests: Count = 2
    """Failures in a row that exclude a sensor."""
    readmit_probability: Probability = 0.05
    """The stricter test that it must pass to return."""
    readmit_s: Positive = 5.0
    """For how long."""
    adsb_last_resort_s: Positive = 10.0
    """Time without another sensor before distrusted ADS-B is followed; in periods, for a slower sensor."""
    copy_tests: Count = 20
    """The copy test's window."""
    copy_noise_share: Annotated[float, Field(gt=0, le=1)] = 0.1
    """The least share of nominal noise variance that an independent pair shows."""
