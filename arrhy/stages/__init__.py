"""The stages of the job as plain functions. Tasks and flows only schedule them."""
