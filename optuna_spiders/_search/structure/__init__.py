"""What the results reveal about the space itself: which points have run, and which can run."""
