"""`tune_algorithm`: an Optuna study that tunes an algorithm's own parameters."""
