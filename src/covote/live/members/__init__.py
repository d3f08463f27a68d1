"""What members send, as LSL markers or from their pages, and what is done about it."""
