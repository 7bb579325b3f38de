"""Optimizes over a space file: a campaign in a sheet of runs, or the user's own function."""
