"""Messages, their parsing, product terms and stored formats. Imports nothing else of ours."""
