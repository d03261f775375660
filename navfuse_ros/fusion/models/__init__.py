"""Measurement models: each residual and Jacobian, written once for filter and smoother."""
