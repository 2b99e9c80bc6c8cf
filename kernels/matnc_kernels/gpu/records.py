"""What the host and the kernels agree on.

In complex32 each row of a tensor has a *scale*, a record of float32. The row's true values are the
stored ones times 2^EXPONENT. The other fields are in stored units.
"""

from matnc_kernels.walks import NONE

EXPONENT = 0
PEAK = 1  # no stored real is larger
SQUARES = 2  # the sum of the squares of all of them
LOST = 3  # about what each may be off by, beyond its rounding, for being far below the peak
FACTOR, OTHER_FACTOR = 4, 5  # by which its writer multiplies a sum, or each of two terms
FIELDS = 6

TOP_BITS = 15  # stored reals stay below 2^TOP_BITS, and float16 ends at twice that
NO_EXPONENT = -(1 << 20)  # of a row of zeros
# What storing a real in so many bytes can lose. Float32 could do better, but then the product of
# two such bounds would leave its range.
FLOORS = {2: 2.0**-25, 4: 2.0**-50}
# A card has no flag for underflow. No product underflows while all reals are zero or above these.
FAINT = {4: 2.0**-51, 8: 2.0**-511}
LOWEST_EXPONENT = -400  # of a result whose square is still a double

# A table of offsets has a part for each DIGIT_BITS of an index, and an offset is the sum of those.
DIGIT_BITS, DIGITS = 9, 4
ABSENT = NONE  # in place of where a list of rows begins
