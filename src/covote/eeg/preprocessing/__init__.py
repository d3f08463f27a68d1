"""From source samples to clean epochs, chunk by chunk, offline and live."""
