"""What the project itself publishes: the shipped weights, and the papers' figures."""
