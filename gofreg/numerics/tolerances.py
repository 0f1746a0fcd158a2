"""The tolerances that mean the same in many places. Any other stands in the file that uses it.

A float holds about 16 digits, and sizes from 1e-308 to 1e308. Each value here leaves a margin
from those, and its exact size is a judgement.
"""

#: A floor that keeps a logarithm or a quotient finite.
TINY = 1e-300
#: A ceiling that keeps a difference, or a product with 0, from being NaN.
HUGE = 1e300
#: Below this, the next few operations may underflow and lose their digits.
NEAR_UNDERFLOW = 1e-290
#: A probability or an integral this small counts as none, and what it multiplies may be infinite.
NEGLIGIBLE = 1e-200
#: As good as infinite, though its square is still finite.
VAST = 1e100

#: Values this close differ only by the rounding of a long calculation, or of a written decimal.
ROUNDING = 1e-9
#: Values whose spread is this share of their size differ only in their last digits.
LAST_DIGITS = 1e-13
#: A cell that expects fewer is one that nobody can reach, and is set aside.
NOTHING_EXPECTED = 1e-9
#: Past this cumulative hazard, a difference of two such keeps fewer than ten digits.
FAR_TAIL = 1e6

#: With a unit diagonal, an eigenvalue below this is rounding alone.
SINGULAR = 1e-15
#: A column that keeps less than this share of its sum of squares is spanned by the others.
COLLINEAR = 1e-11

#: Relative steps that balance rounding against truncation, where second derivatives are wanted
#: too: near the fourth root of a float's precision for three points, and the sixth for five.
CENTRAL_STEP, FIVE_POINT_STEP = 1e-4, 2e-3
