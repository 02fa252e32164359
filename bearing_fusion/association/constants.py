"""Every constant of association, with the probability or the physical size that it comes from."""

from math import log, radians

# --- One detection
# Misses follow Student's t with so many degrees of freedom: 1 in 40 lies past three deviations.
TAILS = 6.0
# What lies within these half-widths of a detection, sideways and upwards, is surely in view too:
# a camera is at least twice as wide, and its targets fill a band of that height.
WINDOW = (0.5, 0.15)  # rad
# A sensor sees again what it has just seen, and seldom what it has long missed.
SEEN_AGAIN, SEEN_ANEW = 0.9, 0.1
# It sees a new target that is in its view, unless another hides it.
SEEN_IN_VIEW = 0.7
# Even a clean detector leaves a detection unexplained in one view of ten: that of a new target.
LEAST_STRAYS = 0.1
# A score counts as its odds, but a sure detection for no more than so many of even odds.
SUREST = 10.0
# The noise and the strays are learnt over so many detections and views, which gives them to 10%.
NOISE_SAMPLES, STRAY_VIEWS = 200.0, 20.0
# A setting is right to this factor in standard deviation. Learning stays within it.
LEARNING_REACH = 3.0

# --- One track. Evidence is the logarithm of the odds that a target is there.
CONFIRMED, HOPELESS, CERTAIN = log(100.0), log(0.01), log(1e4)
# Rays that cross at a smaller angle are one viewpoint: their range is ten times as vague.
PARALLAX = radians(6.0)
# A position is known once its standard deviation is below this share of its range.
LOCATED = 0.15
# The height of a target on the ground wanders by 10 cm in ten seconds, as a gait and a floor do.
HEIGHT_WANDER = 1e-3  # m²/s
# Rays that are further apart in time say nothing of where a moving target is.
LONGEST_PAIRING = 1.0  # s

# --- Moving targets
# Four times in five a target keeps its course, with this share of the stated acceleration noise.
MANNERS, MANNER_CHANCES = (0.25, 4.0), (0.8, 0.2)
# A track is tried at so many places, out to so many standard deviations, which sets them two thirds
# of one apart. It is tried with so many rays of each view.
GRID_PLACES, GRID_REACH, CANDIDATES = 96, 3.5, 4
# Beliefs settle in a few steps unless two tracks contend for the same rays.
BELIEF_STEPS = 30
# Two rays of different targets can keep meeting for seconds. A third seldom joins them.
SETTLING_RAYS = 3
# A new track may prove to be a lost one for so long. The two may have overlapped by half of that.
YOUTH = 1.0  # s
# Of the crossings that could be new targets, this share is. The others are targets found again.
NEWCOMERS = 0.1
# A target that nobody sees has more likely left, by this factor for each second.
LEAVING = 4.5

# --- The views that are kept of static targets
# From one place: they give a direction to 30% of the noise, below which bias takes over.
VIEWS_OF_A_PLACE = 12
KEPT_VIEWS, KEPT_RAYS = 1000, 6000
# A static target may be hidden from most places, and so be in only this share of the views.
SEEN_SELDOM = 0.2
# They are all matched afresh when this share is new, but no more often than this.
REVIEW_SHARE, REVIEW_PERIOD = 0.1, 0.5  # -, s

# --- Ids
# The same id at two robots is on the same target, but for one time in a hundred.
SAME_ID = log(100.0)
# An id that is disputed for longer is settled by the latest claim, since votes can tie for ever.
LONGEST_DISPUTE = 1.0  # s

# --- Bounds on work and on the size of a report
# Each view goes into so many reports. With 30% loss, 1 in 120 then never arrives.
REPEATS = 4
MOST_VIEWS, MOST_SENSORS, LONGEST_LABEL = 32, 64, 64
# Pairs of a crossing and a ray that one search for new tracks may test: some tens of milliseconds.
MOST_TESTS = 400_000
# Passes over the crossings. More change next to nothing.
PASSES = 4

# --- Warnings
# Misses and false boxes leave a tenth or two of the detections without a track. This is far more.
MOSTLY_UNMATCHED = 0.5

# --- Rounds
# Times that should coincide may differ by rounding, most of all when counted from 1970.
INSTANT = 2e-6  # s
# Within this time a target moves in a straight line, so such views are matched together.
LONGEST_ROUND = 0.1  # s
# A round's memory grows with its views.
ROUND_VIEWS = 12
