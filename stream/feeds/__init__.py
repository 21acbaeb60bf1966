"""The live feeds: each polls an exchange, and publishes the figures that have changed."""
