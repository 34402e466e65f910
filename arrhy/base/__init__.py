"""What every layer uses: errors, array types, spans, keys, locations, retries and progress."""
