"""The meta-layer: an Optuna study tunes an algorithm's own parameters."""
