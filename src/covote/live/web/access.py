"""Who may talk to the hub, from where, and how fast."""

import ipaddress
import json
import os
import secrets
import socket
import time
from pathlib import Path
from urllib.parse import urlsplit

from covote.errors import InputError

OPERATOR = ""  # no member has this id
_PER_SECOND, _BURST = 40, 200


def load_tokens(folder: Path, seats: list[str]) -> dict[str, str]:
    """A secret per seat and one for the operator. They outlive a restart, outside the journal."""
    path = folder / "tokens.json"
    try:
        saved = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
        tokens = {
            who: str(saved.get(who) or secrets.token_urlsafe(24)) for who in (OPERATOR, *seats)
        }
    except (ValueError, AttributeError):
        raise InputError(f"{path} is damaged.", "Delete it, and hand out the new links.") from None
    if tokens != saved:
        draft = path.with_suffix(".new")
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
            file.write(json.dumps(tokens).encode())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    return tokens


def holder(tokens: dict[str, str], offered: object) -> str | None:
    if not isinstance(offered, str) or not offered.isascii():
        return None
    return next(
        (who for who, token in tokens.items() if secrets.compare_digest(token, offered)), None
    )


def is_trusted(host: str | None, origin: str | None, bound: str) -> bool:
    """Whether a request names this server, and comes from its own pages or from no page at all.

    A foreign name in Host is the mark of DNS rebinding. A bare address cannot be rebound.
    """
    try:
        name = urlsplit(f"//{host or ''}").hostname or ""
    except ValueError:
        return False
    if origin is not None and origin != f"http://{host}":
        return False
    if name in ("localhost", "127.0.0.1", bound.casefold()):
        return True
    return is_everywhere(bound) and (_is_address(name) or name == socket.gethostname().casefold())


def is_everywhere(bound: str) -> bool:
    return _is_address(bound) and ipaddress.ip_address(bound).is_unspecified


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


class Allowance:
    """A token bucket of messages."""

    def __init__(self) -> None:
        self._left, self._at = float(_BURST), time.monotonic()

    def spend(self) -> bool:
        now = time.monotonic()
        self._left, self._at = min(self._left + (now - self._at) * _PER_SECOND, _BURST), now
        if self._left < 1:
            return False
        self._left -= 1
        return True
