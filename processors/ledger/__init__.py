"""A ledger keeps the money and the margin calls of the accounts in one partition.

ledger.py           the one way in: applies the journal, step by step
steps.py            a batch's steps, decoded once for all the ledgers of a process
model.py            what it holds in memory
quotes.py           products and series, as the market last described them
accounts.py         cash, positions and holdings
cover.py            which short calls the holdings cover
statements.py       a statement's holdings, and the report of what it changed
triggers.py         which accounts a new price may have taken past a threshold
pair_triggers.py    the same, for an account that has offsets
trigger_heap.py     a series' triggers, nearest first
judging.py          an account's status, and what it means for its call
account_margin.py   equity, required margin and minimum
offsets.py          which options are paired, and what a pair needs
calls.py            a call's messages and its deadline
corrections.py      the desk's decisions, and reversed deposits
basis.py            the positions and prices behind a call
advice.py           what to close
pair_advice.py      the same, for an account that has offsets
closing.py          the closing of one position, tried on a copy
alerts.py           alerts about an account's money
refresh.py          whose `margin` to send when only prices have moved
"""
