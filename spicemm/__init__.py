"""Parameterized SPICE parts from S-parameter sweeps, proved stable and passive."""
