"""Every constant of association, with the probability or the physical size that it comes from.

Those marked "measured" were chosen by experiment. docs/association.md lists them.
"""

from math import log, radians

# --- What a sensor sees
# Where a sensor states no field of view, what lies within these half-widths of a detection,
# sideways and upwards, is taken to be in it: a camera is at least twice as wide.
WINDOW = (0.5, 0.15)  # rad
# The chance that a detector finds a target that is in view and not hidden.
DETECTION_PROBABILITY = 0.9
# The chance that a target is not hidden: in a sensor's view, and where that view is not known.
VISIBILITY, UNKNOWN_VISIBILITY = 0.75, 0.1
# A target stays hidden for about so long. Measured.
OCCLUSION_TIME = 2.0  # s
# A body that a nearer one covers is missed so much more often.
OCCLUSION = 0.7
# Even a clean detector leaves a detection unexplained in one view of ten: that of a new target.
MIN_CLUTTER = 0.1
# The chance that the image cuts a given side of a false box.
CUT = 0.1
# A score counts as its odds, but a sure detection for no more than so many of even odds.
MAX_SCORE_ODDS = 10.0
# A sensor's false detections and its scores are averaged over so many views.
CLUTTER_VIEWS = 20.0
# `association.target_std` is right to this factor. Learning stays within it.
LEARNING_REACH = 3.0
# A box stays off to one side for about a stride, so the boxes of that time count as one. Measured.
STRIDE = 0.15  # s

# --- Existence probability, as log odds
CONFIRM_LOG_ODDS, DELETE_LOG_ODDS = log(20.0), log(0.02)
# False boxes come again too, so one detection of the usual score proves at most these odds, and a
# track starts with at most these. Measured.
MAX_LIKELIHOOD_RATIO, BIRTH_ODDS = 15.0, 0.5
# A detection that proves less than these odds is doubtful: about a score of 0.6 among ones of 0.9.
MIN_SEED_RATIO = 4.0
# A ray is a track's own if it fits that so many times better than its rivals: a track that is
# known to be no ghost, and one that may be. Measured.
OWN_RAY = (3.0, 20.0)
# A target stays for about so long.
LIFETIME = 200.0  # s
# Rays that cross at a smaller angle are one viewpoint: their range is ten times as vague.
PARALLAX = radians(6.0)
# Two rays of different targets can keep meeting for seconds. A third seldom joins them.
SETTLING_RAYS = 3
# A chance meeting of rays is over in about this time.
AMBIGUITY_TIME = 0.5  # s

# --- Moving targets
# The height of a target on the ground wanders by 10 cm in ten seconds, as a gait and a floor do.
HEIGHT_NOISE = 1e-3  # m²/s
# A body's height and width wander by 3 cm in ten seconds. While its top is not where it should be,
# it sits down or gets up, by half a metre in a second or two.
SIZE_NOISE, POSTURE_NOISE = 1e-4, 0.1  # m²/s
# Corrections of a velocity that keep one direction for this long show a manoeuvre. The acceleration
# noise follows them within this time. Measured.
MANOEUVRE_TIME, AGILITY_TIME = 0.5, 1.0
# A track is tried at so many places, out to so many standard deviations, which sets them two thirds
# of one apart. It is tried with so many rays of each view.
GRID_PLACES, GRID_REACH, CANDIDATES = 96, 3.5, 4
# Beliefs have settled when no chance changes by this. That takes a few steps, unless two tracks
# contend for the same rays.
BELIEF_CHANGE, BELIEF_STEPS = 0.02, 15
# A track that has gone unseen for this long is lost, and would take any newcomer's rays. A new one
# may prove to continue it while it is no older than this.
LOST_AFTER = 1.0  # s
# Tracks that one sensor each sees are tried together so often, and are one once their rays have met
# so many times in a row. Measured.
REUNION_PERIOD, REUNION_MEETINGS = 0.5, 3  # s, -
# Of the tracks that start, this share are new targets. The others are targets found again.
NEWCOMERS = 0.3
# A target that nobody sees has more likely left, by this factor for each second.
LEAVING = 2.0
# The filter's covariance is widened by this factor, for the errors of boxes that last. Measured.
INFLATION = 1.5
# Half the variance of a stated range lasts too. It widens a covariance by at most this factor, so
# that it leaves alone what crossing rays have fixed.
MAX_RANGE_INFLATION = 10.0

# --- Calibration
# A sensor's residuals teach its errors as so many independent ones in a second would, and a static
# target's as so many in all. Measured.
CALIBRATION_RATE, TEACHING_RAYS = 2.5, 30.0
# Wide gates join the wrong rays, so matching allows for only this share of the variance of a
# sensor's errors. Heavy tails and the alignment find the rest. Measured.
GATE_SHARE = 0.1
# Feet reach out, so a box's bottom lies between an ellipsoid's (0) and a cylinder's (1). These are
# the mean and the standard deviation of the first guess.
FEET = (0.4, 0.4)

# --- The views that are kept of static targets
# From one place: they give a direction to 20% of the noise, below which bias takes over.
VIEWS_OF_A_PLACE = 24
KEPT_VIEWS, KEPT_RAYS = 1000, 6000
# A static target may be hidden from most places, and so be in only this share of the views.
MIN_STATIC_DETECTION = 0.2
# They are all matched afresh when this share is new, but no more often than this.
REVIEW_SHARE, REVIEW_PERIOD = 0.1, 0.5  # -, s
# Each review is another chance for a ghost, so a static track needs more evidence.
STATIC_CONFIRM_LOG_ODDS = log(1e4)

# --- Peers
# The same id at two robots is on the same target, but for one time in a hundred.
SAME_ID = log(100.0)
# An id that is disputed for longer is settled by the latest claim, since votes can tie for ever.
LONGEST_DISPUTE = 1.0  # s
# A peer with our ids and no later sighting is compared with us only so often.
COMPARISON_PERIOD = 0.5  # s
# What a peer's mere estimate adds to the log odds: less than one more miss by one sensor takes.
ESTIMATE_LOG_ODDS = 0.02
# Disagreement is no evidence: sets that barely touch must not collapse onto the touching point.
LEAST_SHRINK = 0.9

# --- Bounds on work and on the size of a report
# Each view goes into so many reports. With 30% loss, 1 in 120 then never arrives.
REPEATS = 4
# The first is for each sensor.
MOST_VIEWS, MOST_SENSORS, LONGEST_LABEL = 256, 64, 64
# Pairs of a new track and a ray that one search may test: some tens of milliseconds.
MOST_TESTS = 400_000
# Passes of that search. More change next to nothing.
PASSES = 4

# --- Warnings
# Misses and false boxes leave a tenth or two of the detections without a track. This is far more.
MOSTLY_UNMATCHED = 0.5

# --- Rounds
# Times that should coincide may differ by rounding, most of all when counted from 1970.
INSTANT = 2e-6  # s
# Two readings of one pose differ by less than a robot drives between two poses.
SAME_PLACE = 0.1  # m
# Within this time a target moves in a straight line, so such views are matched together.
LONGEST_ROUND = 0.1  # s
# A round's memory grows with its views.
ROUND_VIEWS = 24
