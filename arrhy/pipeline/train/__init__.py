"""Training: the split of the patients, the plan of a model, and its fitting."""
