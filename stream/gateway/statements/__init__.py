"""Statement files that an officer uploads: what they would change, and their events."""
