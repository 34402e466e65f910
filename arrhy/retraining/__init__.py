"""Retraining: the gate patients, the decision, and drift."""
