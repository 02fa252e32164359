"""The maths and the estimator: no clock, no I/O, no randomness and no ROS."""
