"""Answers `explain` and `what-if` from a copy of the stored state."""
