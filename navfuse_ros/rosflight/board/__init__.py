"""The parts of the flight controller in software (Jackson 2019, chapter 3)."""
