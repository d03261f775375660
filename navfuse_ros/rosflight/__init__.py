"""The ROSflight protocol, the bridge, and a flight controller in software."""
