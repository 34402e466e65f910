"""Listing and downloading records from a folder, a bucket or a web server."""
