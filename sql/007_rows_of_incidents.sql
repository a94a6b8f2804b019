-- What leads from an incident to its rows. The columns go at the end, so that a query that counts on places keeps
-- working.

ALTER TABLE incident_log ADD COLUMN incident_id VARCHAR;
ALTER TABLE incident_log ADD COLUMN affected_rows BIGINT;
ALTER TABLE incident_log ADD COLUMN predicate VARCHAR;
-- The segment in which the monitor itself found the fault, such as "carrier = DL". `segment` is one that `by` makes.
ALTER TABLE incident_log ADD COLUMN found_in VARCHAR;
-- What `lpt why` needs besides: the columns that were broken, and a checksum of the period's rows.
ALTER TABLE incident_log ADD COLUMN clues JSON;

-- Earlier incidents get an id too. Their rows were not counted.
UPDATE incident_log SET incident_id = 'i' || left(md5(run_id || ' ' || rank), 9) WHERE state = 'new';
