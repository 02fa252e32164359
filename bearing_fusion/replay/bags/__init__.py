"""The reader for ROS 2 bags."""
