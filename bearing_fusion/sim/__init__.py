"""Scenario files, the simulated world, and studies that run on it without ROS."""
