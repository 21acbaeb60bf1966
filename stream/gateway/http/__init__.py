"""The HTTP server: where it listens, who may ask, and the routes."""
