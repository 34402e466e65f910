"""One file a method. `catalogue` finds a method by name, and `saved` a saved model."""
