"""Reviewing a recording's labels in a browser, and keeping what was confirmed."""
