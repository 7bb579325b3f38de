"""The algorithms: moves and survival rules as array code, with no I/O and no Optuna."""
