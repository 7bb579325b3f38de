"""The papers' algorithms: their moves and survival rules, written as array code."""
