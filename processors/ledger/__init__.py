"""The ledger role: accounts, their margin and their calls."""
