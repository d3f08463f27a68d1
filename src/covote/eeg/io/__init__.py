"""Readers, which turn a file into a `Recording`: its header and markers now, its samples on demand.

Start at `formats.open_recording`. It picks the reader by the file's suffix, checks the size, and
turns whatever goes wrong into an `InputError`.

edf, edf_kernel   EDF and BDF, read by covote itself, which is quicker
xdf               XDF, through pyxdf
mne_formats       Everything else, through MNE-Python
bids              The tables beside a BIDS recording, which win over what its reader found
triggers          Markers from a trigger channel, for all readers

To add a format, put its suffix in `formats.SUFFIXES`. That is all, if `mne.io.read_raw` knows it.
If not, write a function that returns a `Recording`, with samples in µV and markers in seconds from
the first sample, and call it from `formats._open`. If the format has companion files, list them in
`formats.files_of`, so that the cache notices when they change; if it can only be loaded whole, add
it to `formats._READ_WHOLE`.
"""
