"""What the trials table says of each person: accuracy, metacognition and trust. Needs no EEG.

Start at `evaluation.py`, which gathers the tables from `people`, `metacognition` (whose model is
in `detection`), `trust` and `conditions` (whose levels are in `levels`). `screening` excludes
people and trials beforehand. `agent` scripts the adviser that the simulator and live tasks use.
"""
