"""`compare`: runs methods on problems over many seeds, with the papers' statistics and plots."""
