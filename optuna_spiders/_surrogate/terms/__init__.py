"""The terms of the acquisition function, one in each file."""
