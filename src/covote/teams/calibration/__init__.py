"""The probability that a single decision is right, fitted out of fold."""
