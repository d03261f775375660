"""Simulated code, phase and Doppler, and the broadcast that goes with them."""
