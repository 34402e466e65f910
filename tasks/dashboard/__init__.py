"""What an operator sees: artifacts and progress."""
