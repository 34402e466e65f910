"""What is reported: beats, episodes, intervals and rates, and the files that hold them."""
