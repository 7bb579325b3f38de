"""The commands that take a space file: `suggest`, and `solve` for the user's own function."""
