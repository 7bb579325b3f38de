"""The ask/tell front end: the budget, `minimize`, workers and checkpoints. It needs no Optuna."""
