-- Columns go at the end, so that a query that counts on their places keeps working. Older rows hold NULL in them.

ALTER TABLE results ADD COLUMN estimate DOUBLE;
ALTER TABLE results ADD COLUMN estimate_low DOUBLE;
ALTER TABLE results ADD COLUMN estimate_high DOUBLE;
ALTER TABLE results ADD COLUMN raw_estimate DOUBLE;
ALTER TABLE results ADD COLUMN outcome VARCHAR;
ALTER TABLE results ADD COLUMN contrast VARCHAR;
ALTER TABLE results ADD COLUMN sentence VARCHAR;

ALTER TABLE edges ADD COLUMN estimate DOUBLE;
ALTER TABLE edges ADD COLUMN estimate_low DOUBLE;
ALTER TABLE edges ADD COLUMN estimate_high DOUBLE;
ALTER TABLE edges ADD COLUMN raw_estimate DOUBLE;
ALTER TABLE edges ADD COLUMN outcome VARCHAR;
ALTER TABLE edges ADD COLUMN contrast VARCHAR;
ALTER TABLE edges ADD COLUMN sentence VARCHAR;

ALTER TABLE profiles ADD COLUMN bounds VARCHAR;

CREATE TABLE explanations (
    run_id          VARCHAR NOT NULL,
    "column"        VARCHAR NOT NULL,
    rank            BIGINT NOT NULL,
    share           DOUBLE,
    estimate        DOUBLE,
    step            BIGINT,
    estimate_left   DOUBLE,
    left_low        DOUBLE,
    left_high       DOUBLE,
    estimate_before DOUBLE,
    outcome         VARCHAR,
    contrast        VARCHAR,
    remark          VARCHAR
);
COMMENT ON TABLE explanations IS 'A row for each column that could account for one relation. It does not show a cause.';
