"""The `lpt` schema: numbered migrations and the views. Installed as `lpt_sql`.

A released migration is never edited. A change to a table or a view comes with a new `NNN_name.sql`, whose number is
the new schema version, and with a frozen store of that version in the tests.
"""
