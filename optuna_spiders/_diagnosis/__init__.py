"""`diagnose`: a report on what a finished search found."""
