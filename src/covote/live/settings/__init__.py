"""The setup file: who is in the team, what they do, and when the team decides."""
