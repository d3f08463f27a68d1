"""What the commands do with a study file: `running`, `training`, `predicting` and `checking`.

A run reads the file (`settings`), its logs and recordings (`inputs`), and screens them. That gives
a `Context`. `analysing` holds the data flow from there: estimates per trial from `decoding`, then
the `controls` and `analyses`. `publishing` writes the report and tables, and returns `Results`.
"""
