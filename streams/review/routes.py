"""The console's routes for a stored run. Each takes the moment as `time`, so the server keeps no place."""

import asyncio
import secrets
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web
from aiohttp.typedefs import Handler

from schemas.errors import InputError
from schemas.records.times import NEVER_US
from streams.console.state import site_as_json, to_json
from streams.console.web import TRACK_ID, error_response, json_body, json_response
from streams.review.moments import Moments
from streams.review.slicing import pack_slice
from streams.review.stored_run import StoredAlarm

_STILL = {"age_s": 0, "delay_s": None, "playback": None}


class ReviewRoutes:
    def __init__(self, moments: Moments) -> None:
        self._moments, self._run, self._packing = moments, secrets.token_hex(4), asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        moments = self._moments
        site = site_as_json(moments.run.site, self._run) | {"review": moments.timeline()}
        answers: dict[str, Callable[[web.Request, int], object]] = {
            "site": lambda *_: site,
            "picture": self._picture,
            f"targets/{TRACK_ID}": lambda request, at_us: moments.target(_track_id(request), at_us),
            "evidence": lambda request, at_us: moments.evidence(request.query.get("alarm_id", ""), at_us),
            "statistics": lambda _, at_us: moments.statistics(at_us),
            "mobiles/{mobile}": lambda request, at_us: (
                _STILL | moments.mobile(request.match_info["mobile"], at_us)
            ),
            "mobiles/{mobile}/site": lambda *_: site,
            "review/plots": lambda _, at_us: moments.plots(at_us),
            "review/smoothed": lambda _, at_us: moments.smoothed(at_us),
            f"review/history/{TRACK_ID}": lambda request, at_us: moments.history(_track_id(request), at_us),
        }
        looking = [web.get(f"/api/{route}", self._handler(answer)) for route, answer in answers.items()]
        return [*looking, web.post("/api/review/slice", self._slice)]

    def _handler(self, answer: Callable[[web.Request, int], object]) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            try:
                time_us = int(request.query.get("time", self._moments.start_us))
            except ValueError:
                time_us = NEVER_US
            if not NEVER_US // 2 < time_us < -NEVER_US // 2:
                raise InputError("time must be a whole number of microseconds since 1970")
            if (found := answer(request, time_us)) is None:
                return error_response(404, "there is no such thing at that time")
            return json_response(to_json(found))

        return handle

    def _picture(self, request: web.Request, time_us: int) -> object:
        version = f"{self._run}-{time_us}"
        picture = None if version == request.query.get("known") else self._moments.picture(time_us).as_json()
        return {"version": version, **_STILL, "picture": picture}

    async def _slice(self, request: web.Request) -> web.Response:
        number, alarms = (await json_body(request, "alarm")).get("alarm"), self._moments.run.alarms
        if type(number) is not int or not 0 <= number < len(alarms):
            raise InputError("alarm must be the place of an alarm in the timeline, from 0")
        async with self._packing:
            packed, is_reproduced = await asyncio.to_thread(self._packed, alarms[number])
        headers = {"Airside-Reproduced": to_json(is_reproduced)}
        return web.Response(body=packed, content_type="application/zip", headers=headers)

    def _packed(self, alarm: StoredAlarm) -> tuple[bytes, bool]:
        with TemporaryDirectory(prefix="airside-slice-") as scratch:
            is_reproduced = pack_slice(self._moments.run, alarm, path := Path(scratch, "slice.zip"))
            return path.read_bytes(), is_reproduced


def _track_id(request: web.Request) -> int:
    return min(int(request.match_info["track_id"]), -NEVER_US)
