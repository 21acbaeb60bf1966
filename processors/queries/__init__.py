"""Answers about accounts, worked out on scratch copies of stored state by the engine's rules."""
