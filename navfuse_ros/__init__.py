"""navfuse: from raw sensors to the flight controller, with or without GNSS."""
