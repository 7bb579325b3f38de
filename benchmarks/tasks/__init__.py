"""The tasks of the samplers' benchmarks. Every objective is minimized."""
