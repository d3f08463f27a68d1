"""What the opening says of recordings that were paired with the log by order alone."""

from covote.eeg.matching.methods import BY_ORDER_ALONE
from covote.errors import count, listing
from covote.report.findings import Findings


def failures(findings: Findings) -> list[str]:
    """A sentence that names those recordings, if there are any."""
    names = _unconfirmed(findings)
    if not names:
        return []
    return [
        f"Only their order pairs the trials with the markers of {listing(names, 6)}. If the log "
        "was sorted afterwards, every finding about that EEG is wrong."
    ]


def reason_for_doubt(findings: Findings) -> str:
    """Why the leading decoder's findings are in doubt; or nothing, as for feature columns."""
    names = _unconfirmed(findings)
    if not names or not findings.decoding or not findings.decoding.windows:
        return ""
    which = names[0] if len(names) == 1 else count(len(names), "recording")
    return f"the log was paired with {which} by order alone"


def doubt(findings: Findings) -> str:
    """A clause for the end of a sentence which says that the decoder found nothing."""
    reason = reason_for_doubt(findings)
    return f", but that is in doubt: {reason}" if reason else ""


def _unconfirmed(findings: Findings) -> list[str]:
    return list(findings.rows("recordings", method=BY_ORDER_ALONE).get("recording", []))
