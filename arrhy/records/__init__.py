"""Databases, sources, readers, leads and symbol maps."""
