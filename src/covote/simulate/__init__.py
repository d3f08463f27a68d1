"""People, agents, EEG and BOLD with a known ground truth. Start at `writing.py`.

`decisions` and `advice` make the trials. `recording` makes their EEG, from the waves in `planted`
and the electrodes in `cap`; `scanner` adds the artefacts of MRI, and `bold` makes the fMRI runs.
`formats` writes the files that a lab would have.

A seed must keep giving the same study. Every part draws from a stream of its own (`seeds`), and
within a stream, the order of the draws must not change.
"""
