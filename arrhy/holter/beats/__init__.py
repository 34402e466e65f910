"""Which detections are beats, and the label of each."""
