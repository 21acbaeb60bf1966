"""A series from its listing to its delivery."""
