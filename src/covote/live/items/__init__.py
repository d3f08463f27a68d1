"""A lab's own items for the browser: the table, and the images that it names.

`reading.read_items` gives both, or else every problem that they have.
"""
