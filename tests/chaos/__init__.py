"""Seeded faults against real daemons on three brokers: `python -m tests.chaos --faults 100`.

A brokerage's messy month is fed in while the faults strike, and then another, until enough have
landed. Every fact, and the last of every state, must equal those of an undisturbed run.

`script` makes a month's input and its results, `feeder` sends it, and `verdict` compares.
`faults` lists what can happen to the `cluster`, the `fleet` of daemons and the `proxy` between
them, and `run` makes it happen.
"""
