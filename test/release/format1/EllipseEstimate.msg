# One robot's estimate of one target. Units are SI.

# The time the estimate holds for, and the fleet's world frame.
std_msgs/Header header

# The robot that holds the estimate. Unique in the fleet.
string source_id
string target_id

# 2 or 3. With 2, the z components are zero.
uint8 dimension
geometry_msgs/Point center
# Zero unless the covariance covers velocity.
geometry_msgs/Vector3 velocity

# Row-major over position, then velocity if it is estimated: 4, 9, 16 or 36 values.
float64[<=36] covariance

# The set's shape matrix is scale * covariance. 1 in the paper profile.
float64 scale

# The fields below may stay at their defaults.

# The part of covariance that comes from sensor bias, in the same layout. Empty means none.
float64[<=36] bias_covariance

# Seconds from the newest bearing in this estimate, whoever took it, to the header's stamp.
float64 age

# How many of the sender's own bearings this track has used. 0: it only passes on what it heard.
uint64 bearings

# How often the sender has given this track up as wrong and started it again.
uint32 restarts

# Drawn at random when the sender starts. It tells a restart from two robots with one id.
uint64 instance
