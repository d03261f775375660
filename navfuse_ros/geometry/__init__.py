"""Rotations, the Earth model and time scales."""
