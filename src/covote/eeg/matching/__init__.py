"""Which marker of which recording belongs to each trial of a log."""
