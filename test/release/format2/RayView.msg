# All that one sensor saw at one instant, as rays in the world frame. Part of a TrackReport.

builtin_interfaces/Time stamp

# Unique on the sending robot. With the stamp it tells a repeat.
string sensor

# Where the sensor was, and the standard deviation of that on each axis, in metres.
geometry_msgs/Point position
float64 position_std

# One entry for each detection, in all five lists. Angles are as in Bearing, and in radians.
float64[] azimuths
float64[] elevations
# Above 0.
float64[] stds
# Above 0 and up to 1.
float64[] scores
# Empty if the sensor cannot tell.
string[] class_ids
