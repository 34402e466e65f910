"""What Lightning runs: the modules, the trainer, and its checkpoints."""
