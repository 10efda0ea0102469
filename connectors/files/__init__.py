"""Files of measurements, as people have saved them."""
