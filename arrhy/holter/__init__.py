"""Labelling anyone's recording: beats, episodes, and the files that hold them."""
