"""Decides which point to evaluate next, for the engines and the samplers alike.

`Proposer` is the entry point: results go in through `observe`, and points come out of `propose`.
Start reading at `policies.py`. Nothing in this package reads or writes a file or a study.
"""
