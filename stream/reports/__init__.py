"""What the file commands show to people, and write for the back office."""
