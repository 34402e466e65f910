"""Fitting models to stored rows: learners, Lightning modules, loaders and checkpoints."""
