"""The WebSocket: who is at the other end, and which part gets their messages."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

from fastapi import WebSocket, WebSocketDisconnect

from covote.errors import InputError
from covote.live import messages
from covote.live.audience import Audience, Listener
from covote.live.controls import Controls
from covote.live.faults import Faults
from covote.live.members.pages import PageHandler
from covote.live.messages import Message
from covote.live.signal_check import EVENTS, SignalCheck
from covote.live.web import access
from covote.live.web.access import OPERATOR

# Why a socket was closed. pages/socket.js reconnects after all but REFUSED and REPLACED.
_DONE = 1000
REFUSED = 4001
REPLACED = 4002
TOO_FAST = 4003

_SECONDS_TO_SHOW_A_TOKEN = 10.0
_LARGEST_BACKLOG = 1_000  # messages for a page that has stopped reading


class _Outbox:
    """Sends in the background, so that the hub never waits for a page."""

    def __init__(self, connection: WebSocket) -> None:
        self._connection = connection
        self._queue: asyncio.Queue[Message | int] = asyncio.Queue()  # a number closes the socket
        self.writing = asyncio.create_task(self._write())

    def send(self, message: Message) -> None:
        if message["event"] == "replaced":
            self.close(REPLACED)
        elif self._queue.qsize() < _LARGEST_BACKLOG:
            self._queue.put_nowait(message)
        elif self._queue.qsize() == _LARGEST_BACKLOG:
            self.close(TOO_FAST)

    def close(self, code: int) -> None:
        """After the messages that are waiting. Of several codes, the first counts."""
        self._queue.put_nowait(code)

    async def _write(self) -> None:
        with suppress(WebSocketDisconnect, RuntimeError):
            while not isinstance(message := await self._queue.get(), int):
                await self._connection.send_json(message)
            await self._connection.close(message)


class Sockets:
    """`greet_operator` gives the first messages for a dashboard."""

    def __init__(
        self,
        *,
        tokens: dict[str, str],
        audience: Audience,
        controls: Controls,
        signal_check: SignalCheck,
        page_handler: PageHandler | None,
        faults: Faults,
        greet_operator: Callable[[], list[Message]],
        lsl_clock: Callable[[], float],
    ) -> None:
        self._tokens = tokens
        self._audience = audience
        self._controls = controls
        self._signal_check = signal_check
        self._page_handler = page_handler
        self._faults = faults
        self._greet_operator = greet_operator
        self._lsl_clock = lsl_clock
        # Per holder of a token, so that a new socket does not start afresh.
        self._rate_limits: dict[str, access.RateLimit] = defaultdict(access.RateLimit)

    async def serve(self, connection: WebSocket) -> None:
        """Until it closes. Its first message must hold a token."""
        await connection.accept()
        who = None
        with suppress(InputError, TimeoutError):
            hello = await asyncio.wait_for(_receive(connection), _SECONDS_TO_SHOW_A_TOKEN)
            if hello is None:
                return
            who = access.holder(self._tokens, messages.parse(hello).get("token"))
        outbox = _Outbox(connection)
        if who is None:
            outbox.close(REFUSED)
        else:
            await self._converse(who, connection, outbox)
        await outbox.writing

    async def _converse(self, who: str, connection: WebSocket, outbox: _Outbox) -> None:
        self._join(who, outbox.send)
        try:
            while (raw := await _receive(connection)) is not None:
                if not self._rate_limits[who].allows_another():
                    self._faults.add(who, "A page sent too many messages, and was cut off.")
                    outbox.close(TOO_FAST)
                    break
                self._answer(who, raw, outbox.send)
        finally:
            outbox.close(_DONE)
            self._leave(who, outbox.send)

    def _join(self, who: str, page: Listener) -> None:
        if who == OPERATOR:
            self._audience.dashboards.append(page)
            for message in self._greet_operator():
                page(message)
        elif self._page_handler:
            self._page_handler.join(who, page)

    def _leave(self, who: str, page: Listener) -> None:
        if who == OPERATOR:
            self._audience.dashboards.remove(page)
        elif self._page_handler:
            self._page_handler.leave(who, page)

    def _answer(self, who: str, raw: str | bytes, page: Listener) -> None:
        """A message with an `id` gets an ack once it has been acted on, or else a refusal."""
        message: Message = {}
        try:
            message = messages.parse(raw)
            answer = {"event": "ack"} | (self._act(who, message, page) or {})
        except InputError as error:
            self._faults.add_refusal(who, raw, error)
            answer = {"event": "refused", "why": error.sentence}
        message_id = messages.number(message, "id")
        if message_id is not None:
            page(answer | {"id": message_id})

    def _act(self, who: str, message: Message, page: Listener) -> Message | None:
        """Gives what the ack adds. The sender is the token's holder, whatever the message says."""
        if message["event"] == "ping":
            sent = messages.number(message, "sent")
            page({"event": "pong", "sent": sent, "time": self._lsl_clock()})
        elif who == OPERATOR and message["event"] in EVENTS:
            self._signal_check.receive(message, page)
        elif who == OPERATOR:
            self._controls.receive(message)
        elif self._page_handler:
            return self._page_handler.receive(who, message)
        return None


async def _receive(connection: WebSocket) -> str | bytes | None:
    """The next message, or None once the other side has gone."""
    received = await connection.receive()
    if received["type"] == "websocket.disconnect":
        return None
    return received.get("text") or received.get("bytes") or ""
