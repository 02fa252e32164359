"""Moving targets: a Kalman filter for each, as arrays over all tracks."""
