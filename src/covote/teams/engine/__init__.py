"""The error of all teams of a size: exact where that is quick, else sampled."""
