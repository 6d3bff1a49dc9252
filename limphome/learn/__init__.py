"""Learning a monitor file from healthy traffic.

A first pass cuts the logs at their pauses and finds each channel's databases (logs, buses). A second one sums up each
message (traffic), which tells when it is sent (timing, ignition, timeouts). From its sample come guesses (checksums,
e2e, counters), which a third pass tries on every frame (evidence, signals). Limits are tried on data that they were not
learned from (validation). What has held is written down (document).
"""
