"""The book as its output messages show it, for the metrics and the console."""
