"""LSL. The hub reads through `inlets`, and has `outlets`.

`finder` sees the streams, `claims` says whose each is, and a `subscription` keeps a member
connected. EEG goes on through a `feed` into an `amplifier` run, which has the `layout` of its
channels, a `clock` and a `recorder`.
"""
