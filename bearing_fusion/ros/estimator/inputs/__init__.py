"""From a robot's own sensors to the estimator."""
