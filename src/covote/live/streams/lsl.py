"""Lab Streaming Layer: keeping it on one computer, opening outlets, and describing channels."""

import json
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pylsl

from covote.eeg.io.lsl_channels import Channel
from covote.errors import CovoteError

LOOPBACK = Path(__file__).with_name("loopback.cfg")
_LOOPBACK_SESSION = "covote-loopback"  # the SessionID in that file
_OPEN_FILES = 10_240  # the most that every macOS grants

now: Callable[[], float] = pylsl.local_clock


def confine() -> None:
    """Keep this process's streams to this computer. It must come before any other LSL call."""
    os.environ["LSLAPICFG"] = str(LOOPBACK)
    probe = marker_outlet(f"covote-probe-{os.getpid()}")
    if probe.get_info().session_id() != _LOOPBACK_SESSION:
        raise CovoteError(f"LSL did not take the settings in {LOOPBACK}, so it was not started.")


def confine_unless_configured() -> str:
    """The user's own LSLAPICFG wins. Gives a sentence that says which holds."""
    configured = os.environ.get("LSLAPICFG")
    if configured and Path(configured) != LOOPBACK:
        return f"LSL follows your LSLAPICFG, {configured}."
    confine()
    return f"LSL stays on this computer. Other programs see it with LSLAPICFG={LOOPBACK}"


def allow_many_streams() -> None:
    """Each takes a dozen open files, of which macOS allows 256 and Linux 1,024 unless asked."""
    if sys.platform != "win32":
        import resource

        allowed, ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if ceiling == resource.RLIM_INFINITY else min(_OPEN_FILES, ceiling)
        if allowed != resource.RLIM_INFINITY and allowed < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, ceiling))


def marker_outlet(name: str) -> pylsl.StreamOutlet:
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", name))


def send(outlet: pylsl.StreamOutlet, message: dict[str, Any], stamp: float = 0.0) -> None:
    """A stamp of 0 means now."""
    outlet.push_sample([json.dumps(message)], stamp)


def eeg_outlet(
    name: str, labels: Sequence[str], rate: float, kinds: dict[str, str] | None = None
) -> pylsl.StreamOutlet:
    """For samples in µV. `kinds` gives, by label, the type of the channels that have one."""
    info = pylsl.StreamInfo(name, "EEG", len(labels), rate, "float32", name)
    channels = info.desc().append_child("channels")
    for label in labels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", "microvolts")
        if kinds and (kind := kinds.get(label)):
            channel.append_child_value("type", kind.upper())
    return pylsl.StreamOutlet(info)


def text(field: Callable[..., str], *arguments: str) -> str:
    """A text from a stream's description. Windows programs do not always send UTF-8."""
    try:
        return field(*arguments)
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", "replace")


def channels(info: pylsl.StreamInfo) -> list[Channel]:
    """What the stream says of each."""
    node = info.desc().child("channels").child("channel")
    described = []
    for _ in range(info.channel_count()):
        described.append(Channel() if node.empty() else Channel.of(partial(text, node.child_value)))
        node = node.next_sibling("channel")
    return described
