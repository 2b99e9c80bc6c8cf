"""The bounds within which a tree is annealed and sliced."""

import math
from typing import NamedTuple

from matnc_hpc.plan import MAX_SLICED, Limits

MAX_WIDTH = MAX_SLICED  # the search gives up where a float could no longer hold the cost
# Members wait for each other, which the cost leaves out. So a team whose size is left to the search
# doubles only where that makes the plan this much cheaper.
LEAST_TEAM_GAIN = 1.05
DEAREST_SENDING = 1e15  # a higher price would change no choice, and could overflow


class TeamWanted(NamedTuple):
    bits: int  # log2 of the members
    whole: bool  # or else that is only the most, and the search chooses
    send_price: float


NO_LIMITS = Limits(math.inf, math.inf)
NO_TEAM = TeamWanted(0, True, 0.0)
