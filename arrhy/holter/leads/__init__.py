"""The leads of a recording: which to take, cleaning them, and where they show an ECG."""
