"""One file a feature family. Each describes all beats of an excerpt at once."""
