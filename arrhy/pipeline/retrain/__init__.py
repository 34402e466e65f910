"""Retraining: the gate patients, drift, and the decision to promote."""
