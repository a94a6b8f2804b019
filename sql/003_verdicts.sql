-- Columns go at the end, so that a query that counts on their places keeps working. Older rows hold NULL in them.

ALTER TABLE results ADD COLUMN raw_effect DOUBLE;
ALTER TABLE results ADD COLUMN naive_effect DOUBLE;
ALTER TABLE results ADD COLUMN verdict VARCHAR;
