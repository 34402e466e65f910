"""The text exports that announce themselves. Each reader says what its header holds."""
