"""What a check answers. Every verdict from FAILED on is a failure, and says why.

Zero is NOT_TESTED, so that a forgotten or cleared value never reads as healthy.
"""

NOT_TESTED = 0
PASSED = 1
FAILED = 2
INVALID = 3  # NaN, or a value that the sender marks as an error
CRASHED = 4  # the check raised, or answered with something that is no verdict
LOW = 5
HIGH = 6
MISMATCH = 7
TOO_FAST = 8
STUCK = 9
OPEN_LOAD = 10
SHORT_TO_GROUND = 11
SHORT_TO_SUPPLY = 12
WRONG_ORDER = 13
TOO_EARLY = 14
TOO_LATE = 15
WRONG_ANSWER = 16
CORRUPT = 17  # a RAM or ROM test
TIMEOUT = 18
LENGTH = 19
CHECKSUM = 20
COUNTER = 21
NO_QUORUM = 22
