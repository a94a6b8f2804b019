-- Columns go at the end, so that a query that counts on their places keeps working. Older rows hold NULL in them.

ALTER TABLE results ADD COLUMN n_used BIGINT;
ALTER TABLE results ADD COLUMN response VARCHAR;
ALTER TABLE results ADD COLUMN units BIGINT;
ALTER TABLE results ADD COLUMN structure VARCHAR;

ALTER TABLE edges ADD COLUMN response VARCHAR;
ALTER TABLE edges ADD COLUMN units BIGINT;
ALTER TABLE edges ADD COLUMN structure VARCHAR;
