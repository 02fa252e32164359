# The estimates that one robot sends in one period, in one message. It says what the same period's
# EllipseEstimate messages say, and each field means what it means there. Units are SI.

# A sender spreads more estimates over several messages, and a receiver refuses a longer one. The
# limit is not in the types, because Fast DDS would reserve that much for every message.
uint16 MAX_ESTIMATES=1024

# The time that all the estimates hold for, and the fleet's world frame.
std_msgs/Header header

string source_id
uint64 instance
# 2 or 3.
uint8 dimension

# One more than in the sender's last message, so that a receiver can tell how many are lost.
# A robot with nothing to say sends an empty batch.
uint64 sequence

# One entry for each estimate, in all five lists.
string[] target_ids
float64[] scales
float64[] ages
uint64[] bearings
uint32[] restarts

# For each estimate in turn: its position, then its velocity if it is estimated. All have the same
# number of values: 2, 3, 4 or 6.
float64[] states
# For each estimate in turn, the upper triangle by rows.
float64[] covariances
# In the same layout. Empty means none.
float64[] bias_covariances
