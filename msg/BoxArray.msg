# All that a detector found in one image, for where vision_msgs/Detection2DArray is not to be had.
# Send it also when the detector found nothing. It needs the camera's camera_info beside it.

# The image's stamp (zero: the time of arrival), and the camera's frame.
std_msgs/Header header

Box[] boxes
