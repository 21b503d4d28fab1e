"""Readers of magnetometer records, field maps and earth models."""
