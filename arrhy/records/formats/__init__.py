"""One reader a file format, behind the table in `read`."""
