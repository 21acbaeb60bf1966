"""The rules: records in, messages out, with no I/O and no wall clock.

The market takes every event in one order. It keeps the clock, the tapes and the margin of one
contract, and writes a journal. Each ledger owns a share of the accounts and is a pure function of
its journal. Bad input is refused before it changes anything; any other exception is a bug.
"""
