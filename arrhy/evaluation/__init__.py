"""Protocols, metrics and beat-by-beat scoring."""
