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
_MESSAGES_PER_SECOND = 40
_LARGEST_BURST = 200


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
        _write_secret(path, json.dumps(tokens))
    return tokens


def _write_secret(path: Path, text: str) -> None:
    """Only its owner can read the file, and a crash leaves either the old one or the new."""
    draft = path.with_suffix(".new")
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    with os.fdopen(descriptor, "wb") as file:
        file.write(text.encode())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def holder(tokens: dict[str, str], offered: object) -> str | None:
    """The seat whose token this is, or OPERATOR. None if it is nobody's."""
    if not isinstance(offered, str) or not offered.isascii():
        return None
    for who, token in tokens.items():
        if secrets.compare_digest(token, offered):
            return who
    return None


def is_trusted(host: str | None, origin: str | None, bound: str) -> bool:
    """Whether a request names this server, and comes from its own pages or from no page at all.

    A foreign name in Host is the mark of DNS rebinding. A bare address cannot be rebound.
    `host` and `origin` are the request's headers, and `bound` is the address listened on.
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
    """Whether it stands for all of this computer's addresses, as 0.0.0.0 does."""
    return _is_address(bound) and ipaddress.ip_address(bound).is_unspecified


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


class RateLimit:
    """Each message spends one credit, and credit comes back at a steady rate."""

    def __init__(self) -> None:
        self._credit = float(_LARGEST_BURST)
        self._counted_at = time.monotonic()

    def allows_another(self) -> bool:
        now = time.monotonic()
        earned = (now - self._counted_at) * _MESSAGES_PER_SECOND
        self._credit = min(self._credit + earned, _LARGEST_BURST)
        self._counted_at = now
        if self._credit < 1:
            return False
        self._credit -= 1
        return True
