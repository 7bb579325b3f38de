"""The engine: ask/tell, budget, surrogate, checkpoints and `minimize`. It imports no Optuna."""
