"""Recordings to epochs: readers, channels, markers, filters and artefacts."""
