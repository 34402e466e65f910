"""Extra training material: distorted batches, noise and synthetic rhythms."""
