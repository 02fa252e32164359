"""Runs a recorded log through the estimator, without ROS."""
