"""Runs the hub: its ticks, its pages and its WebSocket share one event loop."""

import asyncio
import gc
import os
import socket
import sqlite3
import time
from contextlib import suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response, WebSocket

from covote.errors import CovoteError, InputError
from covote.live import messages
from covote.live.exports import EXPORTS
from covote.live.hub import Hub
from covote.live.messages import Message
from covote.live.streams import lsl
from covote.live.web import access
from covote.live.web.access import OPERATOR
from covote.live.web.sockets import Sockets
from covote.live.web.stimuli import stimulus

# In seconds:
_TICK = 0.015  # few amplifiers send more often
_QUICK_TICK = 0.002  # while a vote waits for its last few samples
_OVERVIEW_EVERY = 0.2

_NOT_ALLOWED = "This needs the token of a link that covote printed."
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data: blob:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    # Browsers give their finest timers only to pages that are isolated like this.
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Embedder-Policy": "require-corp",
}


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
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
        self._hub = hub
        self._listener = listener
        self._host = host
        self._tokens = access.load_tokens(hub.folder, hub.setup.seats)
        self._files = _read_pages()
        self._exporting = asyncio.Lock()
        self._sockets = Sockets(
            tokens=self._tokens,
            audience=hub.audience,
            controls=hub.controls,
            signal_check=hub.signal_check,
            page_handler=hub.page_handler,
            faults=hub.faults,
            greet_operator=self._greet_operator,
            lsl_clock=lsl.now,
        )
        app = FastAPI(openapi_url=None)
        app.add_api_websocket_route("/socket", self._socket)
        app.add_route("/stimulus/{name}", self._stimulus)
        app.add_route("/export/{name}", self._export)
        app.add_route("/{name:path}", self._file)
        config = uvicorn.Config(
            app,
            log_level="error",
            lifespan="off",
            proxy_headers=False,
            ws_max_size=messages.MOST_BYTES,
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
        if ":" in host:
            host = f"[{host}]"
        _, port, *_ = self._listener.getsockname()
        links = {}
        for who, token in self._tokens.items():
            page = "" if who == OPERATOR else "play"
            links[who] = f"http://{host}:{port}/{page}#{token}"
        return links

    def run(self) -> None:
        """Until Ctrl+C or `stop`."""
        # A full collection that went through all the libraries' objects would take 0.1 s.
        gc.freeze()
        try:
            with suppress(KeyboardInterrupt):
                asyncio.run(self._run())
        except sqlite3.Error as error:
            raise CovoteError(
                f"{self._hub.journal.path} cannot be written: {error}.",
                "Every acknowledged vote is in it. Free some space and start the hub again.",
            ) from None
        finally:
            gc.unfreeze()

    def stop(self) -> None:
        self._web.should_exit = True

    async def _run(self) -> None:
        hub = self._hub
        serving = asyncio.create_task(self._web.serve([self._listener]))
        shown_at = 0.0
        try:
            while not (self._web.should_exit or serving.done()):
                hub.tick()
                if hub.audience.dashboards and time.monotonic() - shown_at > _OVERVIEW_EVERY:
                    hub.audience.tell_dashboards(hub.overview())
                    shown_at = time.monotonic()
                await asyncio.sleep(_QUICK_TICK if hub.inlets.awaits_samples else _TICK)
        finally:
            self.stop()
            await serving

    def _greet_operator(self) -> list[Message]:
        seats = {who: link for who, link in self.links.items() if who != OPERATOR}
        return [{"event": "links", "links": seats}, self._hub.overview()]

    def _trusts(self, request: Request | WebSocket) -> bool:
        headers = request.headers
        return access.is_trusted(headers.get("host"), headers.get("origin"), self._host)

    async def _file(self, request: Request) -> Response:
        if not self._trusts(request):
            return Response("Use the address that covote printed.", 403)
        name = request.path_params["name"] or "dashboard"
        if name not in self._files:
            return Response("There is no such page.", 404)
        content, media_type = self._files[name]
        return Response(content, headers=_HEADERS, media_type=media_type)

    def _holder(self, request: Request) -> str | None:
        """Whose token a trusted request bears. It is in a header, since addresses get logged."""
        token = request.headers.get("authorization", "").removeprefix("Bearer ")
        return access.holder(self._tokens, token) if self._trusts(request) else None

    async def _stimulus(self, request: Request) -> Response:
        who = self._holder(request)
        if who is None:
            return Response(_NOT_ALLOWED, 403)
        response = stimulus(self._hub.runner, who, request.path_params["name"])
        response.headers.update(_HEADERS)
        return response

    async def _export(self, request: Request) -> Response:
        if self._holder(request) != OPERATOR:
            return Response(_NOT_ALLOWED, 403)
        name = request.path_params["name"]
        if name not in EXPORTS:
            return Response("There is no such file.", 404)
        headers = _HEADERS | {"Content-Disposition": f'attachment; filename="{name}"'}
        try:
            async with self._exporting:  # two reports would write into one folder
                content = await asyncio.to_thread(EXPORTS[name], self._hub.journal.path)
        except InputError as error:
            return Response(error.sentence, 409, _HEADERS, "text/plain")
        return Response(content, headers=headers, media_type="application/octet-stream")

    async def _socket(self, connection: WebSocket) -> None:
        if self._trusts(connection):
            await self._sockets.serve(connection)
        else:
            await connection.close()


def _read_pages() -> dict[str, tuple[bytes, str]]:
    """Each file's content and media type, by its route. So no request names a path on the disk."""
    return {
        path.name.removesuffix(".html"): (path.read_bytes(), _TYPES[path.suffix])
        for path in Path(__file__).with_name("pages").iterdir()
        if path.suffix in _TYPES
    }
