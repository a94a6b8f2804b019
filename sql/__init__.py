"""Numbered migrations of the `lpt` schema. Installed as `lpt_sql`."""
