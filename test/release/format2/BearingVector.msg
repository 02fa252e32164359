# The direction from a sensor to one thing that it saw. Part of a BearingArray.

# In the array's frame, of any length but zero. In an optical frame z is forward.
geometry_msgs/Vector3 direction

# The fields below may stay at their defaults.

# The target's name, the same on every robot. Empty if the sensor cannot tell.
string target_id

# The kind of thing, such as "person". Empty if the sensor cannot tell.
string class_id

# The sensor's confidence, above 0 and up to 1. 0 means not stated, and counts as 1.
float64 score

# Standard deviation of the direction, across the ray, in radians. 0 means the configured one.
float64 std
