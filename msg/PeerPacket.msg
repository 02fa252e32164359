# One datagram of what an estimator tells its peers. Units are SI.
#
# With association.mode geometry a robot spreads each period's report, which is its recent views and
# its tracks, over as many packets as it takes. Each is of use without the others. With ids it sends
# only its geo.origin, if it has one, about once a second.

# A receiver refuses any other version. A sender adds to the format with new sections instead.
uint8 VERSION=1
# A sender keeps the whole encoded message to this, so that with the headers of IP, UDP and RTPS it
# fits one Ethernet frame. Only names of hundreds of bytes can force it higher.
uint16 FRAME_BYTES=1280
# A receiver refuses longer data.
uint16 MAX_DATA_BYTES=1472

# The time of sending, and the fleet's world frame.
std_msgs/Header header

# As in EllipseEstimate.
string source_id
uint64 instance

uint8 version

# Sections, one after another: u8 kind, u16 length, and a body of that many bytes. A receiver skips
# the kinds that it does not know. It refuses the whole packet for an unknown flag, or a known kind
# of another length. Numbers are little-endian, with no padding.
#
#   log16   A u16 n that stands for 2^(n / 1024 - 40), or for 0 if n is 0. Senders round up.
#   texts   UTF-8 strings, with the byte 0xFF between them. They fill the rest of the body.
#           An id has 1 to 256 characters, and any other text up to 64.
#
# Kind 1, the origin: f64[3] the sender's geo.origin, as degrees north, degrees east and metres.
#
# Kind 2, the report. It comes once, before any view or tracks. All but `index` is the same in all
# packets of a period.
#   u16     index           of this packet in its period, from 0
#   u16     period          counts the sender's reports, and wraps round
#   u16     view_packets    the period's views are in the packets with an index below this
#   u8      dimension       2 or 3
#   u8      states          N: the dimension, or twice that with a velocity. 0 if there is no track.
#   u8      flags           the sum of any of: 1 fine, 2 log_odds, 4 size, 8 claimed (see kind 4)
#   f64     complete_until  whoever has all the view packets need wait for no view before this time
#   f64     tracks_time     the time that the tracks hold for
#   f64[3]  anchor          tracks' positions are measured from here
#
# Kind 3, a view: all that one sensor saw at one instant. It is repeated in the next few periods,
# always in the same parts.
#   f64     time            with the sensor's name it tells a repeat
#   f64[3]  position        of the sensor
#   log16   position_std
#   u16     part, parts     which share of the view this is, from 0, and of how many
#   u8      count           of detections
#   u8      flags           1: rotation. 2: field. 4: ranges. 8: boxes.
#   f32[4]  rotation        if flagged: the quaternion x, y, z, w from the sensor's axes to the world
#   f32[4]  field           if flagged: the field of view, as a box
#   then for each detection:
#     f32     azimuth, elevation   in the world frame, as in Bearing
#     log16   std, score    both above 0: the sender fills in its configured noise. score is up to 1.
#     u8      class         the number of one of the texts after the first, from 0
#     f32     range         if flagged; 0: none
#     log16   range_std     with it; above 0 where there is a range
#     f32[4]  box           if flagged; zeros: none. In the sensor's axes, x forward and z up: left and
#                           right as atan2(y, x), then top and bottom as atan2(z, x).
#     u8      cut           with it: 1, 2, 4 and 8 for those sides that lie on the image's border
#   texts: the sensor's name, then the classes
#
# Kind 4, some of the sender's confirmed tracks.
#   u8      count
#   then for each track:
#     f64     born          as in TrackReport
#     log16   seen, supported   as in TrackReport, but as seconds before the header's stamp
#     f32[N]  state         position, then velocity. f64 if fine.
#     i8[N]   exponents
#     i16[N (N + 1) / 2]  factor   the lower triangle of L by rows, where row i is to be multiplied
#                           by 2^exponents[i]. The covariance is L L^T. The sender widens it by
#                           enough to cover the rounding. i32 if fine.
#     u8      class         the number of one of the texts after the ids, from 0
#     f16     log_odds      if flagged: that the target is real
#     log16[4]  size        if flagged: height and width, then their standard deviations. 0: unknown.
#     f64     claimed       if flagged: as in TrackReport
#   texts: each track's id, then the classes
uint8[] data
