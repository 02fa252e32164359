# All that one sensor saw at one instant. Send it also when the sensor saw nothing.

# The time of measurement (zero: the time of arrival), and the sensor's frame.
# For absolute bearings, give the world frame.
std_msgs/Header header

BearingVector[] bearings
