# What one receiver observes at one epoch. Each array has an element for each satellite and
# signal, and NaN stands for what is missing.

uint8 SLIP=1        # lock may have been lost since this receiver's epoch before
uint8 HALF_CYCLE=2  # the phase may be half a cycle off

int64 gps_time_ns       # since 1980-01-06 on the GPS scale, by the receiver's own clock
string[] satellites     # as in RINEX, such as "G07"
string[] signals        # RINEX 3.04's band and attribute, such as "1C"
float64[] frequencies   # Hz; NaN for a GLONASS signal whose channel is not known
float64[] pseudoranges  # m
float64[] phases        # cycles, growing with the range
float64[] dopplers      # Hz, positive when approaching
float64[] strengths     # dB-Hz
uint8[] flags           # sums of the constants above; a reader ignores other bits

Quantity[] extras  # room for further columns; a reader ignores names that it does not know
