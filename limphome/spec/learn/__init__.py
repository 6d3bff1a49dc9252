"""Learning a monitor file from healthy traffic.

A first pass summarises each message (traffic, buses). From its sample come guesses (timing, checksums, e2e, counters),
which a second pass tries on every frame (evidence, signals). What has held is written down (document).
"""
