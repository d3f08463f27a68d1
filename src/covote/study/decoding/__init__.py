"""From a study's recordings to an out-of-fold estimate for each trial."""
