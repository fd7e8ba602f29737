"""Decides when a record that stands is sent again."""

from dataclasses import dataclass
from hashlib import blake2b

from processors.core.state import Kept, Stateful
from schemas.records.times import US_PER_S

_REPEAT_US = 60 * US_PER_S


@dataclass
class Sent:
    time_us: int
    digest: str


class News(Stateful):
    """A subject is news when its gist changes, and once a minute for readers that have just begun."""

    _sent: Kept[dict[str, Sent]]

    def __init__(self) -> None:
        self._sent = {}

    def is_due(self, subject: str, gist: object, time_us: int) -> bool:
        digest, last = blake2b(repr(gist).encode(), digest_size=8).hexdigest(), self._sent.get(subject)
        if last and last.digest == digest and time_us - last.time_us < _REPEAT_US:
            return False
        self._sent[subject] = Sent(time_us, digest)
        return True

    def withdraw(self, subject: str) -> bool:
        """Whether anything was sent about it."""
        return self._sent.pop(subject, None) is not None
