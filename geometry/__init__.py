"""Materials, tissues, electrodes and montages, and their meshes."""
