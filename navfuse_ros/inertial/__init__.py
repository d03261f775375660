"""Strapdown navigation, stillness detection and IMU noise."""
