"""Closed-loop flight: vehicles that are stepped in time, their sensors and their world."""
