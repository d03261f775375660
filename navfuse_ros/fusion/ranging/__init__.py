"""Tight coupling: each satellite's code, Doppler and phase, for filter and smoother alike."""
