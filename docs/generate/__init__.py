"""Writes the manual's reference tables from the types: `python -m docs.generate`.

A page asks for a table by name, and all that is between its two markers is replaced:

    <!-- generated: limits -->
    <!-- end -->

The words come from the `#:` comment beside or above each field, constant or listed word.
"""
