"""The market role: the clock, tapes, rates, the register of positions, and expiry."""
