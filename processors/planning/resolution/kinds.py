"""The kinds of alarm that the `guide` stage raises."""

KINDS = HEAD_ON, MERGING, DEADLOCK = "taxi_head_on", "taxi_merging", "taxi_deadlock"
CAT004_TYPES = dict.fromkeys(KINDS, 14)
"""I004/000, by kind: taxiway separation monitor."""
