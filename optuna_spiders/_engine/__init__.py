"""The ask/tell front end: budget, `minimize`, workers and checkpoints. No Optuna."""
