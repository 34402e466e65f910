"""The training of each kind of network."""
