"""Rough-fuzzy detection of gradual changes."""
