"""From recordings to epochs.

Start at `epochs.py`, which puts the three subpackages to work:

io/              A file of any format becomes a `Recording`.
matching/        Its markers are paired with the trials of the log.
preprocessing/   Its samples are filtered and cut into epochs, by the same code as in live use.

`reading.py` offers the same to Python users, for one file and with no log. `locking.py` finds
the trials in a file of epochs that were already cut.

All three build on the other files here: `recording`, `markers`, `channels` (names and positions of
electrodes), `channel_map` (which of a recording's channels is which) and `settings`.

Signals are (channels, samples) in µV; only MNE objects hold volts. Times are in seconds, and rates
and frequencies in Hz. `recording.py` explains the two clocks that a time may be on.
"""
