# The kind of GNSS solution in use, worst first. NavSatStatus cannot tell RTK float from fixed.

uint8 NONE=0
uint8 SINGLE=1
uint8 DGPS=2
uint8 FLOAT=3
uint8 FIXED=4

uint8 value
