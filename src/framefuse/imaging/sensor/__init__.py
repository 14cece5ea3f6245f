"""What is fixed to the sensor and not to the scene: finding it, and taking it out."""
