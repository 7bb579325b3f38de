"""Every worker process that the package starts."""
