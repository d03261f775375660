"""Simulated vehicles and sensors. Shares no model with the estimators."""
