"""LSL. The hub reads through `inlets`, where each member's EEG is a `feed`, and has `outlets`."""
