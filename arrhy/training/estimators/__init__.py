"""Fitting the classical estimators: which rows they see, and what is tuned."""
