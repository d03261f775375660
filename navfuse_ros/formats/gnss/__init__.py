"""Raw GNSS: RINEX, UBX and RTCM 3 in, the records of `records.gnss` out."""
