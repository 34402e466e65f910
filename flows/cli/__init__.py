"""The `arrhy` command."""
