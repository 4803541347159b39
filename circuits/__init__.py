"""From contact to sample: the interface, amplifier, filters and converter."""
