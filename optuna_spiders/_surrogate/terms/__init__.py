"""The terms of a candidate's promise: one concern, with its model, in each file."""
