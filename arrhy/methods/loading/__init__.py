"""From what a user calls a model to something that predicts."""
