"""The discrete search that turns a spectral start into a placement that truly spreads."""
