"""Delimited text: its cells, dates and units."""
