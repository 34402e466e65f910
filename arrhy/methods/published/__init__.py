"""The methods of the five papers, a file for each."""
