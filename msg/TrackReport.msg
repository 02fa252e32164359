# What a robot tells its neighbours so that they can match detections to tracks, and agree on ids.
# It is for matching only. The positions to use are in EllipseEstimate. Units are SI.

# The time of sending, and the fleet's world frame.
std_msgs/Header header

# As in EllipseEstimate.
string<=1024 source_id
uint64 instance
uint8 dimension

# The sender's own recent views. Each is sent several times, in case of loss.
RayView[<=32] views

# The sender expects no more views from before this time, so a receiver need not wait for any.
builtin_interfaces/Time complete_until

# The time that the states below hold for.
builtin_interfaces/Time tracks_stamp

# One entry for each confirmed track, in all six lists. Times are seconds on the header's clock.
string<=1024[<=1024] target_ids
# Empty if unknown.
string<=256[<=1024] class_ids
# When the id was given. Of two ids for one target, the older stays.
float64[<=1024] born
# When a robot last insisted that the id belongs to this target. 0: never.
float64[<=1024] claimed
# When any sensor last saw the target.
float64[<=1024] seen
# When any robot last held rays that prove the track. For a moving target that is `seen`.
float64[<=1024] supported

# For each track in turn: its position, then its velocity if it is estimated. 2, 3, 4 or 6 values.
float64[<=6144] states
# For each track in turn, row-major over its state. It takes all rays as independent, so it is too
# small to be fused.
float64[<=36864] covariances
