"""What every layer shares: array types, argument checks, the search space, scores and state."""
