"""The stages of a job as plain functions. Tasks and flows only schedule them."""
