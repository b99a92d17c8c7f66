"""What every layer uses, and what knows nothing of distances: arrays, threads, quotas and progress."""
