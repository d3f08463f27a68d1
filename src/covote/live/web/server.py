"""The hub's pages and its WebSocket. They share one event loop with the hub's ticks."""

import asyncio
import os
import socket
import sqlite3
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response, WebSocket, WebSocketDisconnect

from covote.errors import CovoteError, InputError
from covote.live import messages
from covote.live.hub import Hub
from covote.live.messages import Message
from covote.live.streams import lsl
from covote.live.web import access
from covote.live.web.access import OPERATOR
from covote.live.web.overview import overview

REFUSED, REPLACED, TOO_FAST = 4001, 4002, 4003  # why a socket was closed
_TICK, _QUICK_TICK = 0.01, 0.002  # seconds
_OVERVIEW_EVERY = 0.2
_GREETING = 10.0  # seconds to show a token
_BACKLOG = 1_000  # messages for a page that has stopped reading
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    # Browsers give their finest timers only to pages that are isolated like this.
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Embedder-Policy": "require-corp",
}


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        bound = socket.create_server((host, port), family=family).detach()
        # Only on a socket that names its protocol does asyncio send small messages at once.
        return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, bound)
    except OSError as error:
        raise InputError(
            f"The hub cannot listen on {host}, port {port}: {os.strerror(error.errno or 0)}.",
            "Choose another --port, or 0 for any that is free.",
        ) from None


class Server:
    def __init__(self, hub: Hub, listener: socket.socket, host: str) -> None:
        self._hub, self._listener, self._host = hub, listener, host
        seats = [member.id for member in hub.setup.members if member.in_browser]
        self._tokens = access.load_tokens(hub.folder, seats)
        self._allowances: dict[str, access.Allowance] = defaultdict(access.Allowance)
        self._files = {
            path.name.removesuffix(".html"): (path.read_bytes(), _TYPES[path.suffix])
            for path in Path(__file__).with_name("pages").iterdir()
            if path.suffix in _TYPES
        }
        app = FastAPI(openapi_url=None)
        app.add_api_websocket_route("/socket", self._socket)
        app.add_route("/{name:path}", self._file)
        config = uvicorn.Config(
            app,
            log_level="error",
            lifespan="off",
            proxy_headers=False,
            ws_max_size=messages.LARGEST,
            ws_per_message_deflate=False,
            ws_ping_interval=5,
            ws_ping_timeout=10,
            limit_concurrency=1_000,
            timeout_graceful_shutdown=2,
        )
        self._web = uvicorn.Server(config)

    @property
    def links(self) -> dict[str, str]:
        """Per seat, and the operator's first. Browsers keep what follows # out of requests."""
        host = socket.gethostname() if access.is_everywhere(self._host) else self._host
        root = f"http://{f'[{host}]' if ':' in host else host}:{self._listener.getsockname()[1]}"
        return {
            who: f"{root}/{'' if who == OPERATOR else 'play'}#{token}"
            for who, token in self._tokens.items()
        }

    def run(self) -> None:
        """Until Ctrl+C or `stop`."""
        try:
            with suppress(KeyboardInterrupt):
                asyncio.run(self._run())
        except sqlite3.Error as error:
            raise CovoteError(
                f"{self._hub.journal.path} cannot be written: {error}.",
                "Every acknowledged vote is in it. Free some space and start the hub again.",
            ) from None

    def stop(self) -> None:
        self._web.should_exit = True

    async def _run(self) -> None:
        serving, shown = asyncio.create_task(self._web.serve([self._listener])), 0.0
        try:
            while not (self._web.should_exit or serving.done()):
                self._hub.tick()
                if self._hub.dashboards and time.monotonic() - shown > _OVERVIEW_EVERY:
                    self._show_overview()
                    shown = time.monotonic()
                await asyncio.sleep(_QUICK_TICK if self._hub.awaits_samples else _TICK)
        finally:
            self.stop()
            await serving

    def _show_overview(self) -> None:
        message = overview(self._hub)
        for dashboard in self._hub.dashboards:
            dashboard(message)

    def _trusts(self, request: Request | WebSocket) -> bool:
        headers = request.headers
        return access.is_trusted(headers.get("host"), headers.get("origin"), self._host)

    async def _file(self, request: Request) -> Response:
        if not self._trusts(request):
            return Response("Use the address that covote printed.", 403)
        if (found := self._files.get(request.path_params["name"] or "dashboard")) is None:
            return Response("There is no such page.", 404)
        return Response(found[0], headers=_HEADERS, media_type=found[1])

    async def _socket(self, connection: WebSocket) -> None:
        if not self._trusts(connection):
            await connection.close()
            return
        await connection.accept()
        who = None
        with suppress(InputError, TimeoutError):
            greeting = await asyncio.wait_for(_next(connection), _GREETING)
            if greeting is None:
                return
            who = access.holder(self._tokens, messages.parse(greeting).get("token"))
        outbox: asyncio.Queue[Message | int] = asyncio.Queue()
        writing = asyncio.create_task(_write(connection, outbox))
        if who is None:
            outbox.put_nowait(REFUSED)
        else:
            await self._converse(who, connection, outbox)
        await writing

    async def _converse(
        self, who: str, connection: WebSocket, outbox: asyncio.Queue[Message | int]
    ) -> None:
        def page(message: Message) -> None:
            if message["event"] == "replaced":
                outbox.put_nowait(REPLACED)
            elif outbox.qsize() <= _BACKLOG:
                outbox.put_nowait(message if outbox.qsize() < _BACKLOG else TOO_FAST)

        hub, code = self._hub, 1000
        if who == OPERATOR:
            hub.dashboards.append(page)
            page({"event": "links", "links": {k: v for k, v in self.links.items() if k}})
            page(overview(hub))
        else:
            hub.tell(who, {"event": "replaced"})
            hub.join(who, page)
        try:
            while (raw := await _next(connection)) is not None:
                if not self._allowances[who].spend():
                    hub.fault(who, "A page sent too many messages, and was cut off.")
                    code = TOO_FAST
                    break
                self._handle(who, raw, page)
        finally:
            outbox.put_nowait(code)
            if who == OPERATOR:
                hub.dashboards.remove(page)
            else:
                hub.leave(who, page)

    def _handle(self, who: str, raw: str | bytes, page: Callable[[Message], None]) -> None:
        """The sender is the token's holder, whatever the message says."""
        hub, message = self._hub, Message()
        try:
            message = messages.parse(raw)
            if message["event"] == "ping":
                page({"event": "pong", "sent": messages.number(message, "sent"), "time": lsl.now()})
            elif who == OPERATOR:
                hub.command(message["event"])
            elif hub.conductor:
                hub.conductor.receive(who, message)
            answer = {"event": "ack"}
        except InputError as error:
            hub.refuse(who, raw, error)
            answer = {"event": "refused"}
        if (number := messages.number(message, "id")) is not None:
            page({**answer, "id": number})


async def _next(connection: WebSocket) -> str | bytes | None:
    """None once the other side has gone."""
    received = await connection.receive()
    if received["type"] == "websocket.disconnect":
        return None
    return received.get("text") or received.get("bytes") or ""


async def _write(connection: WebSocket, outbox: asyncio.Queue[Message | int]) -> None:
    """Send messages until a number comes, and close with that code."""
    with suppress(WebSocketDisconnect, RuntimeError):
        while not isinstance(message := await outbox.get(), int):
            await connection.send_json(message)
        await connection.close(message)
