"""Reference annotations, and the rules that turn them into class labels."""
