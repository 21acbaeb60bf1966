"""Alerts and rejects. They report, and change no figure."""
