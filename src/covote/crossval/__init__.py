"""Cross-validation: which trials train, the fits, their stacking, and the measures."""
