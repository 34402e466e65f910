"""Choosing settings by cross-validation within the training side."""
