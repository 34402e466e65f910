"""The torch networks of earlier versions of our methods."""
