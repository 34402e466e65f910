"""Classical estimators over feature vectors."""
