"""Measurement models, the filter, the smoother and start-up."""
