"""The command `optuna-spiders`."""
