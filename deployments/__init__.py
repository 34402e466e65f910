"""The Prefect deployments, and their registration with a server."""
