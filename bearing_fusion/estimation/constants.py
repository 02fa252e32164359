"""Every constant of the estimator, with the probability or the physical size that it comes from."""

from math import radians

# Chi-square quantiles, by the number of states. A test holds them equal to SciPy's.
CHI_SQUARE_95 = {2: 5.991464547, 3: 7.814727903}
CHI_SQUARE_999 = {2: 13.815510558, 3: 16.266236196, 4: 18.466826953, 6: 22.457744485}

# --- One bearing
# Misses in standard deviations. Noise passes the first in 1 of 370 bearings, and there a bearing
# counts half. It passes the second in 1 of 2 million, and there a bearing is an outlier.
DOUBTFUL, WILD = 3.0, 5.0
# The share of a detector's bearings that may point anywhere.
OUTLIER_SHARE = 0.05
# A tenth of a pixel of an ordinary camera. No noise is learnt to be less.
FINEST_NOISE = 1e-4  # rad
# Mounts and compasses are out by up to this. More is a fault, and is reported as one.
LARGEST_BIAS = radians(3.0)
# The share of the bias's variance that changes with the viewpoint, as lens and map errors do.
import os
WANDERING_BIAS = float(os.environ.get("WB",0.5))

# --- Evidence
# A fault is believed after so many signs in a row. Outliers at 20% give such a run 3 times in a
# million, and a sound peer misses the 99.9% gate far more rarely than that.
MISSES, DISPUTES = 8, 3
# Noise alone leans this far, in standard deviations, once in 50 million looks.
CHANGED = 5.6
# So many samples give a standard deviation to a factor of two, as good as a user's first guess.
GUESS_SAMPLES = 4.0
# And so many give it to 10%.
NOISE_SAMPLES = 96

# --- Memory for one track
# The newest bearings stay apart, which shows a shift as large as their noise at 5.7 sigma.
RECENT_RAYS = 32
# Blocks of 16 older bearings whose summed miss is kept, which shows half that shift.
TREND_BLOCKS = 6
# Older ones merge by place: one ray for each 22 degrees of a full circle round the target.
MERGED_RAYS = 16
# A repeat is known while the first copy is among so many of the newest bearings.
REMEMBERED_BEARINGS = 64

# --- The fit
# It stops at a step of half a standard deviation, whose own error is far smaller.
SETTLED_STEP, MOST_STEPS = 0.5, 12
# A ray is straight enough for one linear step within this share of its range.
LINEAR_REACH = 0.3

# --- Peers
# After k exchanges the own rays have the weight LAG / (k + LAG), so the fleet's average is behind
# by 1 / LAG of its age, which costs 6% in error. The least weight lets a wrong input fade to a
# third in 33 exchanges, in which news also crosses a chain of eight robots.
LAG, LEAST_OWN_WEIGHT = float(os.environ.get("LAG",1.5)), float(os.environ.get("LW",.01))
# No peer gets a larger share, so that the hub of a star does not outweigh its leaves.
LARGEST_SHARE = 1.0 / 3.0
# Each unit of the fleet's mean squared disagreement adds so much to the covariance. N equal
# robots then claim about N / 2 times the variance that their disagreement implies.
DISAGREEMENT_GAIN = 0.35
# Disagreement is no evidence: sets that barely touch must not collapse onto the touching point.
LEAST_SHRINK = 0.9
# A peer is bold if it would halve our standard deviations.
BOLD = 4.0
# Estimates this close, in standard deviations and in size, are the same. A fleet then goes quiet.
SAME = 0.01
# Our own news comes back looking younger by the network's delay, and must not count as newer.
ECHO_TIME = 1.0  # s

# --- Motion
# A target that was seen this lately is still taken to move as it did.
LATELY = 2.0  # s
# By then the ellipse says nothing, and going on would only overflow.
LONGEST_PREDICTION = 3600.0  # s
# A manoeuvre takes about one period to show. The published velocity allows for that much of one.
UNSEEN_MANOEUVRE = 0.1  # s
# The chance, at each bearing, that a target starts to move in another way: twice a minute at 10 Hz.
import os
_e=lambda k,v: float(os.environ.get(k,v))
MANOEUVRE_CHANCE = _e("MC",0.03);MEM=_e("MEM",100);NAT=_e("NAT",1);EX=_e("EX",2);EG=_e("EG",3);NC=_e("NC",0);CR=_e("CR",1);RHO=_e("RHO",0.3);WI=_e("WI",0)
# A model stays plausible while it is at least this likely, against the best: 1.7 sigma.
import os

_e = lambda k, v: float(os.environ.get(k, v))
PLAUSIBLE = _e("PL", 0.5)
ACC=_e("ACC",3);RISE=_e("RISE", 1.5)
VG = _e("VG", 4)
VT = _e("VT", 3)
L0 = _e("L0", 30)
LM = _e("LM", 200)
LC = _e("LC", 0.7)

# --- Warnings
# An ellipse this many times longer than wide comes from rays that cross at under 12 degrees.
NEEDLE = 10.0
# Noise passes DOUBTFUL in 1 of 370 bearings, and outliers add their share. This is far more.
MOSTLY_MISSING = 0.3
# Learnt noise this many times the setting is more likely a fault than a poor first guess.
FAR_NOISIER = 5.0
