"""From votes to the team's decision: taking them in, weighing, closing a trial, learning."""
