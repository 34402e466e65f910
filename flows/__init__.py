"""What can be run: Prefect flows, and the `arrhy` command that starts them."""
