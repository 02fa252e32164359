# What a robot tells its neighbours so that they can match detections to tracks, and agree on ids.
# It is between estimators only. The estimates follow it in an EstimateBatch. Units are SI.

# Its size is bounded: a sender keeps to these limits, and a receiver refuses a report past them.
# They are not in the types, because Fast DDS would reserve a hundred reports of the largest size
# for each subscription.
uint16 MAX_VIEWS=32
# In one view.
uint16 MAX_DETECTIONS=1024
uint16 MAX_TRACKS=1024
# In characters: of a robot's or a target's id, and of a sensor's or a class's name.
uint16 MAX_ID_LENGTH=256
uint16 MAX_LABEL_LENGTH=64

# The time of sending, and the fleet's world frame.
std_msgs/Header header

# As in EllipseEstimate.
string source_id
uint64 instance
uint8 dimension

# The sender's own recent views. Each is sent several times, in case of loss.
RayView[] views

# The sender expects no more views from before this time, so a receiver need not wait for any.
builtin_interfaces/Time complete_until

# The time that the states below hold for.
builtin_interfaces/Time tracks_stamp

# One entry for each confirmed track, in all six lists. Times are seconds on the header's clock.
string[] target_ids
# Empty if unknown.
string[] class_ids
# When the id was given. Of two ids for one target, the older stays.
float64[] born
# When a robot last insisted that the id belongs to this target. 0: never.
float64[] claimed
# When any sensor last saw the target.
float64[] seen
# When any robot last held rays that prove the track.
float64[] supported

# For each track in turn: its position, then its velocity if it is estimated. 2, 3, 4 or 6 values.
float64[] states
# For each track in turn, the upper triangle by rows. It takes all rays as independent, so it serves
# for matching, and is too small to be fused.
float64[] covariances
