"""The report: prose, tables and figures about a run's results. Nothing here computes a statistic.

To add a section, write one module with a function `section(findings)`, and list that function in
`page.SECTIONS`. `team_confidence.py` is a short one to start from.

The function reads the run's tables from `Findings`, and returns a `Section`: an id for links, a
title, and a list of blocks. A section without blocks is left out of the page. A block is one of
these, from `blocks.py`:

- a plain string, which becomes a paragraph;
- a `Heading`, or a `Caution`, which is a paragraph that stands out;
- a `Table` of cells that are already formatted, with `number`, `percent` and the like;
- a `Figure`: a caption, a module-level `draw_...` function, and the data to call it with. It is
  drawn later, perhaps by another process, and also saved as `figures/NAME.svg`.

Sections share the colours in `style.py`, and the phrases in `team_wording.py` and `over_people.py`.
`answer.py` writes the sentences that open the report. `check/` is the page of `covote check`.
"""
