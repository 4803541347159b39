"""The kinds of study, the study file, sweeps and presets."""
