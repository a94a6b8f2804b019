-- Columns go at the end, so that a query that counts on their places keeps working. Older rows hold NULL in them,
-- or the default.

ALTER TABLE results ADD COLUMN n_used BIGINT;
ALTER TABLE results ADD COLUMN response VARCHAR;
ALTER TABLE results ADD COLUMN units BIGINT;
ALTER TABLE results ADD COLUMN structure VARCHAR;

ALTER TABLE edges ADD COLUMN response VARCHAR;
ALTER TABLE edges ADD COLUMN units BIGINT;
ALTER TABLE edges ADD COLUMN structure VARCHAR;
ALTER TABLE results ADD COLUMN effect_low DOUBLE;
ALTER TABLE results ADD COLUMN effect_high DOUBLE;
ALTER TABLE edges ADD COLUMN effect_low DOUBLE;
ALTER TABLE edges ADD COLUMN effect_high DOUBLE;
ALTER TABLE edges ADD COLUMN lag BIGINT DEFAULT 0;
ALTER TABLE profiles ADD COLUMN dates VARCHAR;
ALTER TABLE runs ADD COLUMN question JSON;
ALTER TABLE runs ADD COLUMN new_baseline VARCHAR;

CREATE TABLE comparisons (
    run_id        VARCHAR NOT NULL,
    x             VARCHAR NOT NULL,
    y             VARCHAR,
    given         VARCHAR[],
    segment       VARCHAR,
    change        VARCHAR,
    shape         VARCHAR,
    effect        DOUBLE,
    effect_se     DOUBLE,
    baseline      DOUBLE,
    baseline_se   DOUBLE,
    baseline_runs BIGINT,
    p_value       DOUBLE,
    p_adjusted    DOUBLE
);
COMMENT ON TABLE comparisons IS 'A row for each test against its baseline. change is NULL unless a change was shown.';

CREATE TABLE baselines (
    job       VARCHAR NOT NULL,
    kind      VARCHAR NOT NULL,
    triple    VARCHAR NOT NULL,
    form      VARCHAR,
    anchor    VARCHAR,
    pooled    FLOAT[],
    weight    DOUBLE,
    runs      BIGINT,
    checksum  DOUBLE,
    idle      BIGINT
);
COMMENT ON TABLE baselines IS 'Private: the pooled effects of each triple since its last change.';

CREATE TABLE baseline_columns (
    job     VARCHAR NOT NULL,
    kind    VARCHAR NOT NULL,
    name    VARCHAR NOT NULL,
    state   VARCHAR,
    varying BIGINT,
    "rows"  BIGINT
);
COMMENT ON TABLE baseline_columns IS 'Private: how much each column varied since its state last changed.';
