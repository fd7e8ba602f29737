"""Finds ICAO and ADEXP messages in text, with or without their AFTN envelopes.

ZCZC LAA005 102150       heading; or SOH
FF LEBLZPZX              priority and addressees
102149 EGLLZPZX          filing time, as DDHHMM, and originator
(FPL-...)                after STX, if it began with SOH
NNNN                     ending; or ETX
"""

import re
from collections.abc import Iterator
from datetime import timedelta

from schemas.errors import BadRecordError, InputError
from schemas.records.planning import FlightPlanRecord
from streams.formats.ledger import Ledger
from streams.formats.plans import adexp, icao
from streams.formats.plans.said import Dating, Said
from streams.formats.plans.values import hhmm_us
from streams.formats.tables.typed_times import day_of, iso_time_us
from streams.formats.timeline import DAY_US

_OTHER_KINDS = "ALR RCF CPL EST CDN ACP LAM RQP RQS SPL"
_KINDS = "|".join([*icao.ACTIONS, *_OTHER_KINDS.split()])
_START = re.compile(rf"\(\s*({_KINDS})[A-Z0-9/]*\s*-|(?<![A-Z0-9])-\s*TITLE\s+([A-Z]+)", re.IGNORECASE)
_ENDING = re.compile(r"\bNNNN\b|\bZCZC\b|[\x01\x03]")
_ORIGIN = re.compile(r"(?<!\S)(\d\d)((?:[01]\d|2[0-3])[0-5]\d) +[A-Z]{8}\b")
_LOGGED = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)?")
_AFTER_ADEXP = re.compile(rf"\n\W*{_LOGGED.pattern}|\n(?:SS|DD|FF|GG|KK) [A-Z]{{8}}\b")
MAX_MESSAGE_CHARACTERS = 1 << 16
_DASHES = str.maketrans("\u2010\u2011\u2013\u2014\u2212\r", "-----\n")


def has_messages(text: str) -> bool:
    """A table's cell may quote a message, but none begins a line there."""
    text = text.translate(_DASHES)
    return any(
        not re.search("[,;\t]", _LOGGED.sub("", text[: found.start()].rpartition("\n")[2]).strip(",;\t "))
        for found in _START.finditer(text)
    )


class Messages:
    """Reads text that may be cut anywhere."""

    def __init__(self, ledger: Ledger, is_live: bool = False) -> None:
        self._ledger, self._is_live, self._dating = ledger, is_live, Dating(ledger)
        self._held, self._line = "", 1

    def read(self, text: str, near_us: int, is_final: bool = True) -> Iterator[FlightPlanRecord]:
        """`near_us` is when the recording begins, or live, the present. With `is_final` no more follows."""
        text, at = self._held + text.replace("\r\n", "\n").translate(_DASHES), 0
        while start := _START.search(text, at):
            following = _START.search(text, start.end())
            rest = text[start.start() : following.start() if following else len(text)]
            body, is_whole = _body(rest, is_icao=bool(start[1]))
            if not (is_whole or following or is_final or len(rest) > MAX_MESSAGE_CHARACTERS):
                break
            before, at = text[at : start.start()], start.start() + len(body)
            self._line += before.count("\n")
            try:
                if said := self._said(start, body):
                    sent_us = near_us if self._is_live else _sent_us(before, near_us)
                    yield self._dating.plan(said, f"line {self._line}", sent_us, near_us)
                    self._ledger.passed += 1
            except BadRecordError as error:
                self._ledger.drop(error.reason, f"line {self._line}: {error}")
            self._line += body.count("\n")
        self._held = "" if is_final else text[at:][-2 * MAX_MESSAGE_CHARACTERS :]

    def at_pause(self, near_us: int) -> Iterator[FlightPlanRecord]:
        """An ADEXP message that is held has ended. An ICAO message may still get its bracket."""
        if (start := _START.search(self._held)) and start[2]:
            yield from self.read("", near_us)

    def _said(self, start: re.Match[str], body: str) -> Said | None:
        if (start[1] or start[2]).upper() not in (icao.ACTIONS if start[1] else adexp.ACTIONS):
            self._ledger.skipped["other_message"] += 1
            return None
        self._ledger.formats.add("ICAO messages" if start[1] else "ADEXP")
        if start[1] and not body.endswith(")"):
            raise BadRecordError("cut_short", "the message has no closing bracket")
        return icao.read_icao(body[1:-1]) if start[1] else adexp.read_adexp(body)


def _body(text: str, is_icao: bool) -> tuple[str, bool]:
    """The message that `text` begins with, and whether its end has been seen."""
    if ending := _ENDING.search(text):
        text = text[: ending.start()]
    if not is_icao:
        after = _AFTER_ADEXP.search(text)
        return text[: after.start()] if after else text, bool(ending or after)
    depth = 0
    for bracket in re.finditer(r"[()]", text):
        depth += 1 if bracket[0] == "(" else -1
        if not depth:
            return text[: bracket.end()], True
    return text[: text.rfind(")") + 1] or text, bool(ending)


def _sent_us(before: str, near_us: int) -> int | None:
    """By a log's time stamp before the message, or else by its envelope, in the nearest month."""
    try:
        if (stamps := _LOGGED.findall(before)) and (time_us := iso_time_us(stamps[-1])) is not None:
            return time_us
    except InputError as error:
        raise BadRecordError("bad_time", str(error)) from None
    for number, time in _ORIGIN.findall(before)[-1:]:
        for days in sorted(range(-31, 32), key=abs):
            if (day_of(near_us) + timedelta(days)).day == int(number):
                return near_us - near_us % DAY_US + days * DAY_US + hhmm_us(time)
    return None
