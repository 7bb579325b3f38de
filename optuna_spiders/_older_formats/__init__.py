"""Opens what earlier releases stored. See docs/reference/formats.md."""
