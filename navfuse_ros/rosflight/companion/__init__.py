"""The parts of the bridge."""
