"""Jobs that join the other packages: build, validate, sweep and characterize."""
