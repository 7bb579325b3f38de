"""What every layer shares: arrays, checks, random streams, the search space and scores."""
