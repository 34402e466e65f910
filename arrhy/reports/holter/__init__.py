"""The Holter report of one recording."""
