"""Analytic and finite-element lead fields behind one protocol, and their cache."""
