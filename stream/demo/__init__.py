"""`tazmin demo`: a simulated day, and what the engine makes of it."""
