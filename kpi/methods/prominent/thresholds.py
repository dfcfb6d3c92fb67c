"""The method's thresholds. Depths are in units of the score, where 1 is one objective's range.

One more is `OFFSET` in kpi/kernels/links.py, which the survival of the same name shares.
"""

# A knee is this many times as deep as the noise's usual extreme. A chance dip runs from one extreme
# to the other, and the noise is measured where it is low, after cleaning has cut off its top.
NOISE_EXTREMES = 4.5
# However clean the front, a smaller gain in each objective, or rise to a pass, changes no choice.
LEAST_DEPTH = 0.015
# Among a few rows a sharp bend looks like noise, so this depth is then enough. Noise of 2% in each
# objective seldom makes it.
CLEAR_DEPTH = 0.12
# The depth that is enough grows by as much again with every so many values in the sample, since
# they tell noise from shape better and better.
CLEAR_VALUES = 150
# This quantile of the scores must rise above the noise too, so that a few strays make no knee.
RIM_QUANTILE = 0.9
# A stray end tilts the scores, and so passes that test. Its knee needs this many times the depth.
STRAY_DEPTHS = 2
# A trend ‖z‖ₚ = constant is clearly convex if p is this far below 1. Noise of 2% seldom makes that.
CLEAR_SLOPE = 0.1

# A dip's pass is the lowest of its ways out, so it needs only this share of the depth.
PASS_SHARE = 0.4
# The pass also needs this share of the slope round the dip: a path through sparse rows overstates
# a pass, and a ledge high above the best knee is of little use.
SLOPE_SHARE = 0.15
# On the floor of a long valley, every gap between rows makes a shallow dip. So a knee this near to
# a better one needs the least depth in full, however many objectives there are.
NEAR = 0.1
# A row lies between two others if its squared distances from them sum to less than this share of
# theirs. At 1, as in Gabriel's graph, the walls of a narrow valley would count as its floor.
BETWEEN = 0.8
# A strand or an island that falls towards the rim ends in a dip, but only because the front ends
# there. A ledge must lie this share of its height inside the rim.
RIM_SHARE = 0.3

# Chance leaves gaps of up to about this many times a row's median distance from those around it.
REACH = 1.5
# A step over a hole that gains far more than it loses is no obstacle, so its ridge is lowered by
# this share of the drop.
DROP_SHARE = 0.5
# Any gap in a slope has a shore, but the front need not bend there. So a hole's ridge counts only
# up to this share of the shore's bulge, among the rows within so many times the hole's width.
BEND_SHARE, BEND_RADIUS = 0.35, 1.2

# A convex or tilted trend pulls several knees off their places, but is partly their own doing.
# This share of it is taken out to place them.
TREND_SHARE = 0.8
# A trend that fits badly would carry a knee far up a slope, so its score may rise by only this.
MOST_CLIMB = 0.1

# A row is lopsided by as much as its worst value exceeds the least worst value plus this.
BALANCE = 0.1
# Being lopsided counts in full on a front whose length is at most this many times its width.
BREADTH = 1.5
# A bulge is in doubt, in each objective, by this share of the distance between evenly spread rows.
SPACING_SHARE = 0.4
