"""Every constant of the estimator, with the probability or the physical size that it comes from.

Those marked "measured" are compromises between two errors. docs/method.md names the cases.
"""

from math import radians

# Chi-square quantiles, by the number of states. A test holds them equal to SciPy's, which would
# double the time that the package takes to load.
CHI_SQUARE_95 = {2: 5.991464547, 3: 7.814727903}
CHI_SQUARE_999 = {2: 13.815510558, 3: 16.266236196, 4: 18.466826953, 6: 22.457744485}

# --- One bearing
# Misses in standard deviations. Noise passes the first in 1 of 370 bearings, and there a bearing
# counts half. It passes the second in 1 of 2 million, and there a bearing is an outlier.
DOUBTFUL, WILD = 3.0, 5.0
# A squared miss that noise passes in 1 of 30 bearings. A run of them may show a jump of the pose.
ASTRAY = 0.5 * DOUBTFUL**2
# The share of a detector's bearings that may point anywhere.
OUTLIER_SHARE = 0.05
# A tenth of a pixel of an ordinary camera. No noise is learnt to be less.
FINEST_NOISE = 1e-4  # rad
# A point on the sensor is taken to be this far from it.
NEAREST = 1e-6  # m

# --- Lasting errors
# Mounts and compasses are out by up to this. More is a fault, and is reported as one.
LARGEST_BIAS = radians(3.0)
# sensor.bias_std is a bound, and a sensor may well be five times better. So only this share of its
# variance lowers a sensor's weight, while all of it widens the ellipse. Measured.
BIAS_WEIGHT = 1.0 / 5.0**2
# Misses show a lasting error only beyond so many times the variance of their noise.
NOISE_MARGIN = 2.0
# The share of a range's variance that lasts, as a depth scale or a person's own height does.
LASTING_RANGE = 0.5
# The mean miss of a moving target starts as that of so many bearings without one, and lasts for
# so many: 3 and 20 s at 10 Hz, longer than a manoeuvre.
RESIDUAL_BEARINGS = (30, 200)

# --- Calibration
# Further sensors of one robot share what is learnt.
MOST_SENSORS = 256
# A fit costs about as much as so many inputs for each sensor's static target, and waits for them.
CALIBRATION_INPUTS = 6
# More targets would only seem to tell more, since all in one view share the shaking of its pose.
CALIBRATION_TARGETS = 16
# For moving targets: the time between fits, and how long misses tell of a drift and of a mount.
CALIBRATION_PERIOD, DRIFT_MEMORY, MOUNT_MEMORY = 0.5, 10.0, 100.0  # s
# An estimate may hold so many times its due share of our own information. Measured.
OWN_MARGIN = 1.1

# --- Evidence
# A fault is believed after so many signs in a row. Outliers at 20% give such a run 3 times in a
# million, and a sound peer misses the 99.9% gate far more rarely than that.
MISSES, DISPUTES = 8, 3
# So many peers vouch for a heading: one ray crosses any other, and a second may take the blame.
WITNESSES = 3
# Noise alone adds up to this much, in standard deviations, once in 50 million looks.
CHANGED = 5.6
# A static target is fitted afresh when a variance has changed by this factor.
NOISE_CHANGE = 1.25

# --- Memory for one track
# The newest bearings stay apart, which shows a shift as large as their noise at 5.7 sigma.
RECENT_RAYS = 32
# Older ones merge by place: one ray for each 22 degrees of a full circle round the target.
MERGED_RAYS = 16
# A repeat is known while the first copy is among so many of the newest bearings.
REMEMBERED_BEARINGS = 64

# --- The fit
# It is linearised afresh after a move of half a standard deviation or a twentieth of the range,
# whose own error is far smaller. Twelve halvings come down from four thousand times too far.
SETTLED_STEP, SETTLED_MOVE, MOST_STEPS = 0.5, 0.05, 12
# A ray is straight enough for one linear step within this share of its range.
LINEAR_REACH = 0.3
# An uncertain range is taken to reach at most this many times as far. Beyond, it is unknown.
FARTHEST = 4.0

# --- Peers
# After k exchanges the own rays have the weight LAG / (k + LAG), so a wrong start fades faster than
# the noise does. Measured. The least weight keeps a chain of eight within 10% of a central solver.
LAG, LEAST_OWN_WEIGHT = 1.5, 0.01
# Each unit of the fleet's mean squared disagreement adds so much to the covariance. From three
# robots on, that is the variance that their disagreement implies, or more. Measured.
DISAGREEMENT_GAIN = 0.35
# Disagreement is no evidence: sets that barely touch must not collapse onto the touching point.
LEAST_SHRINK = 0.9
# A factor of two in standard deviation. A peer that knows so much more must fit our own rays.
SHARPER = 4.0
# Estimates this close, in standard deviations and in size, are the same. A fleet then goes quiet.
ALIKE = 0.02
# Rounding may leave a peer's bias_covariance negative by this share of its covariance.
BIAS_ROUNDING = 1e-6
# Our own news comes back looking younger by the network's delay, and must not count as newer.
ECHO_TIME = 1.0  # s

# --- Motion
# A target that was seen this lately is still taken to move as it did.
LATELY = 2.0  # s
# By then the ellipse says nothing, and going on would only overflow.
LONGEST_PREDICTION = 3600.0  # s
# A manoeuvre takes about one period to show. The published velocity allows for that much of one.
UNSEEN_MANOEUVRE = 0.1  # s
# The chance, at each bearing, that a target starts to move in another way: every 3 s at 10 Hz.
# Measured.
MANOEUVRE_CHANCE = 0.03
# One that outgrows the noise within so many bearings is the less likely, the more sudden. Measured.
SUDDEN = 4.0
# An acceleration noise is plausible while it is at least this likely, against the best. Measured.
PLAUSIBLE = 0.72
# A setting that fits is kept, unless a noise so many times as large would fit too. Measured.
NEAR_SETTING = 30.0
# Its record lasts for so many bearings, which is three such ways of moving. Measured.
AGILITY_BEARINGS = 100
# Unopposed, it grows by this at each bearing: from a person's to an aircraft's in 3 s at 10 Hz.
# Measured.
AGILITY_RISE = 1.5

# --- Warnings
# An ellipse this many times longer than wide comes from rays that cross at under 12 degrees.
NEEDLE = 10.0
# Noise passes DOUBTFUL in 1 of 370 bearings, and outliers add their share. This is far more.
MOSTLY_MISSING = 0.3
# Learnt noise this many times the setting is more likely a fault than a poor first guess.
FAR_NOISIER = 5.0
