"""`covote init`: a study file, drafted from what a folder holds."""
