"""A user's own network as a method."""
