"""Which marker of which recording belongs to each trial of a log.

Markers get lost, doubled or sent by mistake, and recordings start late, so the tenth marker need
not be the tenth trial. A trial whose marker is in doubt gets no EEG; it never gets another's.

Start at `recordings.match_study`. Each file calls on those below it:

recordings   A whole study: finds its files, and the rows of the log that each may hold.
events       Those rows and recordings: when each trial's stimulus, response and so on took place.
unnamed      Markers after the response that the study does not name; they may be feedback.
methods      One log and one series of markers: tries the ways of pairing them, simplest first.
search       The way that copes with faults: weighs every possible pairing, keeps the certain pairs.
unbroken     Where only codes can be compared: the pace of the markers shows that none is lost.
comparison   What a log and its markers have in common: RTs, onsets and codes.
evidence     How strongly one delay or one code speaks for a trial and a marker being the same.
pair_hmm     From such evidence, the probability of each pair. It knows nothing of EEG.

A pair is a trial and its marker. Throughout, `trials` and `markers` are arrays of equal length that
hold the two indices of some pairs: into the log, and into `MarkedTrials.starts`. Times are seconds
on the markers' clock (see `eeg.recording`), except for the log's onsets, which may be on any clock.
"""
