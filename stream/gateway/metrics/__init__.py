"""Prometheus metrics of the whole book, read from the output topics."""
