"""Where a sensor is: tf, GPS, mounts and their histories."""
