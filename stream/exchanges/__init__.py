"""The exchanges' own formats: turned into events, and compared with our figures."""
