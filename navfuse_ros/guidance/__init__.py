"""Obstacle avoidance, missions and failsafes."""
