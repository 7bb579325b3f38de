"""What the applications share: cached jobs, labels, plots and quiet studies."""
