"""Logs to the trials table. Start at `reading.py`.

A log passes through the files in this order:

1. `tables` makes a table of text cells, indexed by line number. `text` unpacks and decodes the
   file. `delimited` or `workbook` splits it into rows, among which `header` finds the names;
   `eprime`, `journal` and `spss` (with `labels`) know the names. `json_log` and `matlab` give dicts
   and lists, in which `nested` finds the table. `apart` runs the readers that may crash.
2. `log` turns that table into typed columns. It calls `wide` if each person has columns of their
   own, `roles` to say which column is which (with `software` for E-Prime and PsychoPy, and `hints`
   if that fails), `rows`, `screens` and `stages` to keep only trials, and `values` to read the
   cells.
3. `assembly` joins the logs and checks the ids, and `key` adds the truths of an answer key.
   `answers` then scores the choices (`unscored`, if truths may be unknown), and `plausibility`
   warns of what reads well but looks wrong.

`plain` is a shortcut past all three, for a DataFrame of votes that needs none of it.

`account` records how a log was read.
`settings` holds what the user may say about any of this. `items` and `order` serve the rest of
covote: they work on the finished table.

The trials table has a row per person and trial. Its first columns are the roles, in this order.
Only `person`, `kind` and `correct` are always there.

    person              who answered
    kind                "human" or "agent"
    task, session, run  where the trial belongs
    item                what was shown; one id for all who saw it
    truth, choice       the right answer, and the one given (NaN for a miss)
    correct             1.0, 0.0, or NaN for a miss or an unknown truth
    rt                  the response time in seconds
    confidence          the rating, on the log's own scale
    advice, advice_confidence, final_choice, trust
                        an agent's answer and rating, the second decision, and reported trust
    onset               the time of the stimulus
    marker              the code sent to the amplifier at the stimulus

Ids and answers are text. The log's other columns follow, under their own names. `attrs` holds
`rt_unit` and `confidence_range`, by which a table that was read before is recognised.
"""
