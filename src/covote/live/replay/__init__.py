"""A recorded study as LSL streams: each person's EEG, and their votes as markers."""

from covote.live.replay.playing import LINGER, Replay

__all__ = ["LINGER", "Replay"]
