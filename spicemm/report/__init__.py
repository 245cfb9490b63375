"""Results as sentences, JSON and self-contained pages."""
