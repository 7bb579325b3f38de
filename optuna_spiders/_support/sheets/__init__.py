"""Reads text files and workbooks as people save them, and writes text that stays text."""
