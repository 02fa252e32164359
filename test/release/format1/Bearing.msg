# The direction from a sensor to a target. Angles are in radians.

# The time of measurement (zero: the time of arrival), and the sensor's frame.
# For an absolute bearing, give the world frame.
std_msgs/Header header

# Empty means the default target, "target".
string target_id

# Counter-clockwise about the frame's z axis, from its x axis.
float64 azimuth

# Up from the frame's x-y plane.
float64 elevation

# Standard deviation of the direction, across the ray. 0 means the configured one.
float64 std
