"""Labelling files: finding them, the work on one, and the table of them all."""
