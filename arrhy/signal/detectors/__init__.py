"""Beat detectors. `catalogue` lists them by name."""
