"""fMRI: from preprocessed BOLD runs to clusters with a corrected p.

`runs` finds and reads the files. `plan` gives each run to a person, with a design for each contrast
from `contrasts`. `first_level` fits each person, and `group` finds the clusters.
"""
