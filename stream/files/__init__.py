"""Reads events from the files that desks have: JSON, CSV, TSV and xlsx."""
