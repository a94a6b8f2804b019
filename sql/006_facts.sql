-- Private columns with the facts that `structure`, `contrast` and `outcome` state in words. The views leave them out.
-- They go at the end, so that a query that counts on places keeps working. Older rows hold NULL in them.

ALTER TABLE results ADD COLUMN cluster_keys VARCHAR[];
ALTER TABLE results ADD COLUMN time_key VARCHAR;
ALTER TABLE results ADD COLUMN within_keys VARCHAR[];
ALTER TABLE results ADD COLUMN compares_levels BOOLEAN;
ALTER TABLE results ADD COLUMN outcome_is_label BOOLEAN;

ALTER TABLE edges ADD COLUMN cluster_keys VARCHAR[];
ALTER TABLE edges ADD COLUMN time_key VARCHAR;
ALTER TABLE edges ADD COLUMN within_keys VARCHAR[];
ALTER TABLE edges ADD COLUMN compares_levels BOOLEAN;
ALTER TABLE edges ADD COLUMN outcome_is_label BOOLEAN;
ALTER TABLE edges ADD COLUMN status_detail VARCHAR;
