"""Quantities with units, errors, tolerant table reading and atomic writes."""
