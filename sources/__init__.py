"""What makes currents in tissue: multipoles, nerve fibres and motor units."""
