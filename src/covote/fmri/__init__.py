"""fMRI: runs, first-level models, and clusters over people."""
