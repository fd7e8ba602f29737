"""The page and the JSON API. docs/reference/console.md lists the routes."""

import asyncio
import json
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib.resources import files
from pathlib import PurePath
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from schemas.errors import InputError, ServiceError
from streams.console.access import Access, mobile_key
from streams.console.desk import CLEARANCE_KEYS, Desk, ObjectionError
from streams.console.playback import MAX_SPEED
from streams.console.state import ConsoleState, to_json

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MAX_BODY_BYTES = 4096
MOBILE = "/api/mobiles/{mobile}"
TRACK_ID = "{track_id:[0-9]{1,19}}"


def json_response(text: str, status: int = 200) -> web.Response:
    return web.Response(text=text, status=status, content_type="application/json")


def error_response(status: int, message: str) -> web.Response:
    return json_response(to_json({"error": message}), status)


async def json_body(request: web.Request, *keys: str) -> dict[str, Any]:
    try:
        body = json.loads(await request.read())
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict) or not set(body) <= set(keys):
        raise InputError(f"the body must be a JSON object with only these keys: {', '.join(keys)}")
    return body


async def _answer(work: Callable[..., object], *arguments: object) -> web.Response:
    """From a thread, since it may wait for Kafka or for a route."""
    return json_response(to_json(await asyncio.to_thread(work, *arguments)))


class _Page:
    def __init__(self, access: Access) -> None:
        self._access = access
        self._files = {file.name: file.read_bytes() for file in (files(__package__) / "static").iterdir()}

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """The page's own files hold no data, and need no token."""
        authorization, host = request.headers.get("Authorization", ""), request.headers.get("Host", "")
        refusal: web.Response | None = error_response(401, "this needs the console's token")
        if request.method in ("GET", "HEAD"):
            is_open = request.match_info.route.name in ("file", "health")
            if mobile := request.match_info.get("mobile"):
                is_open = self._access.opens_mobile(authorization, mobile)
            refusal = None if is_open or self._access.may_look(authorization, host) else refusal
        elif operator := self._access.operator(authorization):
            refusal = (
                None if operator.role == "control" else error_response(403, f"{operator.name} may only watch")
            )
        try:
            response = await handler(request) if refusal is None else refusal
        except InputError as error:
            response = error_response(400, str(error))
        except ObjectionError as error:
            response = json_response(to_json({"error": str(error), "cautions": error.cautions}), 409)
        except ServiceError as error:
            response = error_response(503, str(error))
        except web.HTTPClientError as error:
            response = error_response(error.status, error.reason)
        response.headers.update(_HEADERS)
        return response

    async def file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(
            body=self._files[name], content_type=_TYPES[PurePath(name).suffix], charset="utf-8"
        )

    async def health(self, _: web.Request) -> web.Response:
        return json_response(to_json({"serving": True}))


class _Routes:
    def __init__(self, state: ConsoleState, access: Access) -> None:
        self._state, self._access, self._desk = state, access, Desk(state)

    async def _order(self, request: web.Request, *keys: str) -> dict[str, Any]:
        """The body, with its author as `operator`."""
        body = await json_body(request, *keys, "operator")
        if operator := self._access.operator(request.headers["Authorization"]):
            body["operator"] = self._access.author(operator, body.get("operator"))
        return body

    async def site(self, _: web.Request) -> web.Response:
        return json_response(self._state.site_json())

    async def picture(self, request: web.Request) -> web.Response:
        return json_response(self._state.picture_json(request.query.get("known")))

    async def target(self, request: web.Request) -> web.Response:
        found = self._state.target_json(int(request.match_info["track_id"]))
        return json_response(found) if found else error_response(404, "there is no such track now")

    async def evidence(self, request: web.Request) -> web.Response:
        found = self._state.evidence_json(request.query.get("alarm_id", ""))
        return json_response(found) if found else error_response(404, "there is no such alarm")

    async def statistics(self, _: web.Request) -> web.Response:
        return json_response(self._state.statistics_json())

    async def control(self, request: web.Request) -> web.Response:
        body = await self._order(request, "action", "subject")
        return await _answer(self._state.control, *map(body.get, ("action", "subject", "operator")))

    async def check(self, request: web.Request) -> web.Response:
        return await _answer(self._desk.check, await self._order(request, *CLEARANCE_KEYS))

    async def clear(self, request: web.Request) -> web.Response:
        return await _answer(self._desk.give, await self._order(request, *CLEARANCE_KEYS, "despite"))

    async def follow(self, request: web.Request) -> web.Response:
        return await _answer(self._desk.follow, await self._order(request, "advice_id", "text"))

    async def waypoint(self, request: web.Request) -> web.Response:
        return await _answer(self._desk.waypoint, request.query.get("x_m"), request.query.get("y_m"))

    async def mobile(self, request: web.Request) -> web.Response:
        return json_response(self._state.mobile_json(request.match_info["mobile"]))

    async def mobile_key(self, request: web.Request) -> web.Response:
        token = request.headers["Authorization"].removeprefix("Bearer ")
        return json_response(to_json({"key": mobile_key(token, request.match_info["mobile"])}))

    async def playback(self, request: web.Request) -> web.Response:
        if (playback := self._state.playback) is None:
            return error_response(409, "only a recording can be paused or sped up")
        body = await json_body(request, "paused", "speed")
        paused, speed = body.get("paused", playback.paused), body.get("speed", playback.speed)
        if not (isinstance(paused, bool) and type(speed) in (int, float) and 1 <= speed <= MAX_SPEED):
            raise InputError(f"paused must be true or false, and speed a number from 1 to {MAX_SPEED:g}")
        playback.paused, playback.speed = paused, speed
        return json_response(to_json(playback.as_json()))


def serving(state: ConsoleState, access: Access) -> AbstractContextManager[None]:
    routes = _Routes(state, access)
    api = [
        web.get("/api/site", routes.site),
        web.get("/api/picture", routes.picture),
        web.get(f"/api/targets/{TRACK_ID}", routes.target),
        web.get("/api/evidence", routes.evidence),
        web.get("/api/statistics", routes.statistics),
        web.post("/api/controls", routes.control),
        web.post("/api/clearances/check", routes.check),
        web.post("/api/clearances", routes.clear),
        web.post("/api/advice", routes.follow),
        web.get("/api/waypoint", routes.waypoint),
        web.get(MOBILE, routes.mobile),
        web.get(f"{MOBILE}/site", routes.site),
        web.post(f"{MOBILE}/key", routes.mobile_key),
        web.post("/api/playback", routes.playback),
    ]
    return serving_routes(api, access)


@contextmanager
def serving_routes(api: list[web.RouteDef], access: Access) -> Iterator[None]:
    """Answers from a thread of its own, so that the page hears of it when whatever feeds it is stuck."""
    page = _Page(access)
    app = web.Application(middlewares=[page.guard], client_max_size=_MAX_BODY_BYTES)
    app.add_routes(
        [
            web.get("/healthz", page.health, name="health"),
            *api,
            web.get("/{name:[^/]*}", page.file, name="file"),
        ]
    )
    loop, runner = asyncio.new_event_loop(), web.AppRunner(app, access_log=None, shutdown_timeout=1)
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.SockSite(runner, access.listener).start())
    thread = threading.Thread(target=loop.run_forever, name="console", daemon=True)
    thread.start()
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
