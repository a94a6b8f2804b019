"""The kinds of reading that describe a column's values.

Each is taken in the whole table, and again in each common segment. A segment is a level of some other column, and a
reading names it by `given` and `given_level`. Stored keys are hashes of these names, so they must never change.
"""

from __future__ import annotations

import polars as pl

from ..readings import NULLS

# Five quantiles of a number. The outer two lie near its ends, but far enough in that a few stray rows do not move them.
# Their `error` is the distance from there to the values that are nearly the most extreme.
LOW, MEDIAN, HIGH = "low end", "median", "high end"
ENDS = (LOW, HIGH)
QUARTILES = ("lower quartile", MEDIAN, "upper quartile")
QUANTILES = (LOW, *QUARTILES, HIGH)

# Shares of rows. Their `error` is that of arcsin √share, which is 1 / (2 √rows) whatever the share.
ZEROS = "zeros"
# In a number that has both signs, the share of zeros among the rows that hold 0 or a value next to it. The share of all
# rows that are near 0 changes from period to period, but this one does not, unless something fills gaps with zeros.
ZERO_SPIKE = "spike at zero"
NEGATIVES = "negatives"
COMMONEST = "commonest value"  # the share of the commonest number, named by `at`, or key, named by `state`
LEVEL = "level"  # the share of the label `x_level`
REPEATS = "repeats"  # of a key that occurs again or, without a column, of a whole row
# The shares of numbers that have more than so many decimals. A conversion of units, or a mean that fills a gap, leaves
# such numbers among counts and prices. Digits after `LAST_DECIMAL` are ignored, since arithmetic makes them too.
DECIMALS = {"fractions": 0, "long fractions": 2}
LAST_DECIMAL = 5
SHARES = (NULLS, ZEROS, ZERO_SPIKE, NEGATIVES, COMMONEST, LEVEL, REPEATS, *DECIMALS)

# The share of a column's variance that the other columns leave unexplained.
MISFIT = "misfit"
JUDGED = (*QUANTILES, *SHARES, MISFIT)

# These are kept in the history, but never raise an alarm themselves.
NEW_LEVELS = "new levels"  # the share of rows whose label no earlier period had
# The rows are cut into bands by the value that the other columns predict, and `x_level` numbers the bands. These are
# the first decile, the median and the last decile of the values found in a band.
BANDS = 5
FOUND = ("found low", "found", "found high")
UNJUDGED = (NEW_LEVELS, *FOUND)

# These serve only to describe a period's own incidents, and are not kept.
# The rows with the label `x_level`, or with a number from `at` up to the next of the `EDGES`, or with any other value.
COUNT = "count"
OPERAND = "operand"  # `state` holds the SQL that gives the column's values, as the monitor read them
PRESENCE = "presence"  # `state` holds SQL that is null where the monitor read the column as missing
COPIES = "copies"  # for a number that a join has copied, the rows that share one of its values
PARTNER = "partner"  # the correlation of a number with the one most related to it, which `state` names
CHECKSUM = "checksum"  # `state` holds the checksum of the period's rows, as JSON
SAMPLED = "sampled"  # present if the counts are estimates from a sample
DETAILS = (COUNT, OPERAND, PRESENCE, COPIES, PARTNER, CHECKSUM, SAMPLED)

# Whether a reading that has its `usual` value is of a label that has lost nearly all its rows.
IS_OF_A_LOST_LABEL = (pl.col("part") == LEVEL) & (pl.col("value") < 0.05 * pl.col("usual"))
# The column that defines a reading's segment, or null for the whole table.
SEGMENT_COLUMN = pl.when(pl.col("given_level").is_not_null()).then(pl.col("given").list.first())
