"""The rhythm of each second, from the models' probabilities."""
