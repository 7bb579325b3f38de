"""What is known about particular models: the names, ranges and priors of their parameters."""
