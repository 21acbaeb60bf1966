"""Answers `explain` and `what-if` for the command line: from a daemon, or from files."""
