"""Networks, their Lightning training, and classical estimators."""
