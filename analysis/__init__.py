"""Sensitivity, selectivity, waveform measures and separation."""
