"""A real team: LSL and browsers in, a weighted decision out.

The way of a vote::

    streams.inlets               web.sockets
         | LSL markers                | messages from a page
    members.markers              members.pages <---> tasks.runner opens the trials
         +-------------+--------------+
                       | a vote, stored before it is acknowledged
               deciding.intake <---> streams.feed gives its epochs
                       | with the decoder's outputs
               deciding.weighing <--- deciding.learning refits as truths come in
                       | with its weight
               deciding.team, once deciding.closing says so
                       | a decision, stored before it is announced
                   audience ---> streams.outlets, and the dashboards

`hub` builds these parts from the setup (`settings`) and ticks them. `web.server` runs the hub.
Each part is given the few others that it needs, and never the hub. Most share `journal`, `faults`
and `sitting`, which holds the seed and the state. The operator steers through `controls` and sees
the `overview`, the `signal_check` and the `exports`. `series` finds the folder of the latest or
a new sitting. `demo` and `replay` stand in for people and amplifiers.

LSL is reached through `streams`, and browsers through `web`. `deciding`, `members`, `tasks` and the
shared parts load neither pylsl nor FastAPI, so plain objects and a made-up clock can test them.

There are two clocks. Deadlines and pauses are on `time.monotonic`. Stamps, which say when something
happened in the EEG, are on LSL's clock.
"""
