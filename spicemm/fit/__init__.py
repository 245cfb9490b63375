"""Estimators, constraints and the order search: arrays in, model out."""
