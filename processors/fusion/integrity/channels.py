"""What is known of each of a target's channels: its standing, its dissent and its jumps."""

from enum import IntEnum
from typing import TypedDict

from processors.core.kernel import step
from processors.core.rows import Rules, dtype_of
from processors.fusion.imm.state import Measurement
from schemas.records.rows import Rows
from schemas.records.times import US_PER_S


class Standing(IntEnum):
    """Every standing but the first keeps a channel out of the filters. The last three are of self-checks."""

    TRUSTED = 0
    DISPUTED = 1
    EXCLUDED = 2
    COPIED = 3
    INVALID = 4
    FROZEN = 5
    JUMPED = 6
    IMPOSSIBLE_SPEED = 7


class Channel(TypedDict):
    """
    is_new       `latest` has not been tested yet
    last_resort  used in spite of its standing, since nothing else sees the target
    suspended    named by its last test, and not fused until it passes one; that raises no alarm
    passed_us    the time of its last report that passed
    jumped_us    when it broke with the reference, which holds its own past
    strikes      in halves: a test that only suspends counts one, a failed test two, a pass minus one
    distance_m   from the other sensors, when it last failed
    gives_way    it is in doubt before any test of this target: by `doubt_m`, or as `is_unsettled`
    followed_m   its `doubt_m` while it was last the last resort
    unbroken_us  since when it has been heard without a gap
    dissent_us   since when it has failed to agree with the others; `is_far` if it now fails clearly
    gross_tests  rises with each test that finds it grossly off, and else falls
    announced    the standing that its alarm last told of
    """

    latest: Measurement
    sensor: int
    is_new: bool
    standing: int
    last_resort: bool
    suspended: bool
    passed_us: int
    jumped_us: int
    strikes: int
    invalid_in_a_row: int
    agrees_since_us: int
    distance_m: float
    share: float
    gives_way: bool
    is_unsettled: bool
    doubt_m: float
    followed_m: float
    sigma_m: float
    first_us: int
    heard_us: int
    unbroken_us: int
    dissent_us: int
    is_far: bool
    gross_tests: int
    announced: int
    announced_last_resort: bool
    announced_us: int
    announced_sensor: int


CHANNEL = dtype_of(Channel)
_EXPLAINED_SIGMAS = 5.0
_GROSS_M, _MOST_TESTS = 28.0, 5


@step
def is_trusted(channel: Channel) -> bool:
    return bool(channel["standing"] == Standing.TRUSTED and not channel["gives_way"])


@step
def is_set_aside(channel: Channel) -> bool:
    return bool(channel["suspended"] or not (is_trusted(channel) or channel["last_resort"]))


@step
def is_explained(channel: Channel, channels: Rows) -> bool:
    """Whether a fault of a whole sensor, which has its own alarm, accounts for a channel's distance."""
    for other in channels:
        is_its_own = other["sensor"] == channel["sensor"]
        is_in_doubt = (other["gives_way"] and not other["is_unsettled"]) or other["doubt_m"] > 0
        # A sensor that is only set aside is no cause for the others to differ.
        is_cause = is_in_doubt and (is_its_own or not other["gives_way"])
        if is_cause and channel["distance_m"] <= _EXPLAINED_SIGMAS * (other["doubt_m"] + other["sigma_m"]):
            return True
    return False


@step
def note_dissent(channel: Channel, dissents: bool, is_far: bool) -> None:
    """One chance agreement does not end a dissent that is gross."""
    channel["is_far"] = is_far
    is_gross = dissents and channel["distance_m"] >= _GROSS_M
    channel["gross_tests"] = min(
        channel["gross_tests"] + (1 if is_gross else -1 if dissents else -3), _MOST_TESTS
    )
    if dissents:
        channel["dissent_us"] = channel["dissent_us"] or channel["latest"]["time_us"]
    elif channel["gross_tests"] < 0:
        channel["dissent_us"] = 0
    channel["gross_tests"] = max(channel["gross_tests"], 0)


@step
def note_jump(channel: Channel, time_us: int, rules: Rules) -> None:
    """One grace must not follow another, or a faulty sensor could keep ADS-B from ever being doubted."""
    if time_us - channel["jumped_us"] > 2 * rules["jump_grace_s"] * US_PER_S:
        channel["jumped_us"] = time_us


@step
def has_jumped(channel: Channel, rules: Rules) -> bool:
    return bool(channel["latest"]["time_us"] - channel["jumped_us"] < rules["jump_grace_s"] * US_PER_S)
