"""The methods whose models are shipped, a file for each."""
