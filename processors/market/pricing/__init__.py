"""Underlying and daily prices, and the margin of one contract that follows from them."""
