"""Orbits, atmosphere, single point, Doppler, RTK and the integer search."""
