"""The page of `covote check --out`, on which a misread should be obvious.

`facts.py` holds what it shows, and `page.py` puts it together. `logs.py`, `people.py` and
`recordings.py` each write a section, with whatever is odd first and marked.
"""
