-- Columns go at the end, so that a query that counts on their places keeps working. Older rows hold NULL in them.
-- The tables baselines and baseline_columns keep their rows, but are no longer read or written.

ALTER TABLE runs ADD COLUMN period TIMESTAMP;
ALTER TABLE comparisons ADD COLUMN usual_low DOUBLE;
ALTER TABLE comparisons ADD COLUMN usual_high DOUBLE;

CREATE TABLE readings (
    job        VARCHAR NOT NULL,
    kind       VARCHAR NOT NULL,
    question   VARCHAR NOT NULL,
    run_id     VARCHAR NOT NULL,
    moment     TIMESTAMP NOT NULL,
    row_count  BIGINT,
    about      JSON NOT NULL,
    keys       BLOB NOT NULL,
    "values"   BLOB NOT NULL,
    errors     BLOB NOT NULL
);
COMMENT ON TABLE readings IS 'Private: what the last runs of each job measured. The baseline is worked out from these.';

CREATE TABLE incident_log (
    run_id   VARCHAR NOT NULL,
    rank     BIGINT NOT NULL,
    suspect  VARCHAR,
    kind     VARCHAR NOT NULL,
    segment  VARCHAR,
    state    VARCHAR NOT NULL,
    is_news  BOOLEAN NOT NULL,
    replayed BOOLEAN NOT NULL,
    sentence VARCHAR NOT NULL,
    plots    JSON
);
COMMENT ON TABLE incident_log IS 'Private: the state of each incident in each run. The view incidents is made of it.';
