"""Recordings: their file formats, sources and labels, and the catalogue of databases."""
