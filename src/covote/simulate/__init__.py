"""People, agents and EEG with known ground truth."""
