# One thing that a detector found in an image. Part of a BoxArray.

# The box's centre, from the image's top left corner, and its size. All are in pixels.
float64 u
float64 v
float64 width
float64 height

# The fields below may stay at their defaults.

# The kind of thing, such as "person". Empty if the detector cannot tell.
string class_id

# The detector's confidence, above 0 and up to 1. 0 means not stated, and counts as 1.
float64 score

# The detector's own name for the thing, as in vision_msgs/Detection2D. Empty if it has none.
string id

# The distance from the camera to the thing's centre, along the ray, in metres. 0: not known.
float64 range

# Its standard deviation, in metres. 0 means the configured one.
float64 range_std
