"""What every route shares: limits, caching, lanes, errors, logs and metrics."""
