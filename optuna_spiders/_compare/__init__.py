"""`compare`: methods by problems by seeds, with the papers' statistics and plots."""
