-- What a job needs to notice a changed period, and the answers that people give to incidents. The columns go at the
-- end, so that a query that counts on places keeps working.

-- A checksum of the rows behind the readings. It is null in rows of an earlier format.
ALTER TABLE readings ADD COLUMN checksum JSON;
-- Why a period was not judged, and is in no baseline: 'muted' or 'partial'.
ALTER TABLE readings ADD COLUMN unjudged VARCHAR;

ALTER TABLE runs ADD COLUMN unjudged VARCHAR;

CREATE TABLE answer_log (
    incident_id VARCHAR NOT NULL,
    answer      VARCHAR NOT NULL,
    answered_at TIMESTAMP NOT NULL,
    -- The rest is copied from the incident, since an answer must still count when its run has been pruned.
    run_id      VARCHAR NOT NULL,
    job         VARCHAR NOT NULL,
    kind        VARCHAR NOT NULL,
    marked_id   VARCHAR, -- the id in the monitor's history, which is null for an incident of an earlier release
    suspect     VARCHAR,
    segment     VARCHAR
);
COMMENT ON TABLE answer_log IS 'Private: every answer to an incident. The view incident_answers is made of it.';
