"""Which point comes next. A fold over results, with no I/O, for engines and samplers alike."""
