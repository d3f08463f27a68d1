"""Readers, which turn a file into a `Recording`: its header and markers now, its samples on demand.

Start at `formats.open_recording`. It picks the reader, checks the size, and turns whatever goes
wrong into an `InputError`.

files, split        Which files are recordings, of what format, and which others belong to them
edf, edf_kernel     EDF and BDF, read by covote itself, which is quicker
gdf                 GDF, likewise, since MNE-Python fails on its current version
xdf, xdf_streams    XDF, through pyxdf; timestamps places its samples and markers
muse, openbci       Text files, through sample_rows; wireless finds the samples that they lost
ant, ant_process    ANT Neuro, through antio
curry, nihon        Curry and Nihon Kohden, through MNE-Python, with corrections
mne_formats         Everything else, through MNE-Python: brainvision, eeglab, neuroscan, FIF, EGI
mne_objects         MNE-Python's objects as recordings; cut_epochs lays out a file's epochs as one
bids, events_table  The tables of a BIDS recording, which win over what its reader found
triggers            Markers from a trigger channel, for all readers, with trigger_lines

To add a format, put its suffix in `files.SUFFIXES`. That is all, if `mne.io.read_raw` knows it.
If not, write a function that returns a `Recording`, with samples in µV and markers in seconds from
the first sample, and call it from `formats._open`. If the format has companion files, list them in
`files.COMPANIONS`, so that the cache notices when they change; if it can only be loaded whole, add
it to `formats._READ_WHOLE`.
"""
