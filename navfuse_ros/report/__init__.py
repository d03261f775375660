"""Metrics, plots and HTML."""
