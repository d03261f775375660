"""The fixed-lag smoother on GTSAM's iSAM2."""
