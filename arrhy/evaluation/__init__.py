"""Metrics, EC57 scoring, and the results that hold them."""
