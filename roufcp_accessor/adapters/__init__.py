"""Labelled objects into blocks, and results back to labels. Private."""
