"""Whole runs in one process: records in, a folder of results out."""
