"""The facts for the check page, from whatever of a study could be read.

Nothing here adds a note or a problem, so the verdict is the same with the page and without it.
"""
