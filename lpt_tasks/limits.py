"""Sizes past which a job is refused at once. Each is well above real use."""

MAX_COLUMNS = 5_000
MAX_TESTS = 5_000_000
MAX_GIVEN = 50
MAX_SEGMENTS = 10_000
