"""What results show of the space itself: which points have run, and which can."""
