"""Synthetic ECG: drawn from scratch, or made of real beats in a synthetic rhythm."""
