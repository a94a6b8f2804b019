-- Runs inside one transaction, with `lpt` as the current schema.
-- Times are UTC. TIMESTAMPTZ would need a time zone package in every client that reads a row.
-- There are no keys: an index would slow the load of a million results, and only one transaction writes a run.

CREATE TABLE schema_version (
    version     INTEGER NOT NULL,
    applied_at  TIMESTAMP NOT NULL,
    lpt_version VARCHAR NOT NULL
);
COMMENT ON TABLE schema_version IS 'A row for each migration applied. The largest is the version of this schema.';

CREATE TABLE runs (
    run_id      VARCHAR NOT NULL,
    job         VARCHAR NOT NULL,
    kind        VARCHAR NOT NULL,
    status      VARCHAR NOT NULL,
    started_at  TIMESTAMP NOT NULL,
    finished_at TIMESTAMP,
    source      VARCHAR NOT NULL,
    row_count   BIGINT,
    sample      BIGINT,
    settings    JSON NOT NULL,
    seed        BIGINT NOT NULL,
    version     VARCHAR NOT NULL,
    error       VARCHAR,
    notes       VARCHAR[],
    tests       BIGINT,
    findings    BIGINT
);
COMMENT ON TABLE runs IS 'A row for each run. Only a completed run has results, and counts of tests and findings.';

CREATE TABLE results (
    run_id       VARCHAR NOT NULL,
    x            VARCHAR NOT NULL,
    y            VARCHAR NOT NULL,
    given        VARCHAR[],
    segment      VARCHAR,
    n            BIGINT,
    statistic    DOUBLE,
    effect       DOUBLE,
    effect_se    DOUBLE,
    shape        VARCHAR,
    p_value      DOUBLE,
    p_adjusted   DOUBLE,
    significant  BOOLEAN,
    status       VARCHAR,
    method       VARCHAR,
    warnings     VARCHAR[],
    bins         BIGINT,
    permutations BIGINT
);
COMMENT ON TABLE results IS 'A row for each test. A result that is not significant is no proof of independence.';

CREATE TABLE edges (
    run_id         VARCHAR NOT NULL,
    x              VARCHAR NOT NULL,
    y              VARCHAR NOT NULL,
    present        BOOLEAN,
    p_value        DOUBLE,
    p_adjusted     DOUBLE,
    effect         DOUBLE,
    effect_se      DOUBLE,
    shape          VARCHAR,
    separating_set VARCHAR[],
    orientation    VARCHAR,
    stability      DOUBLE,
    status         VARCHAR,
    warnings       VARCHAR[]
);
COMMENT ON TABLE edges IS 'A row for each pair in a skeleton. separating_set is NULL for none, and [] for the empty set.';

CREATE TABLE profiles (
    run_id     VARCHAR NOT NULL,
    x          VARCHAR NOT NULL,
    y          VARCHAR NOT NULL,
    given      VARCHAR[],
    segment    VARCHAR,
    stage      VARCHAR,
    horizontal VARCHAR,
    vertical   VARCHAR,
    "position" DOUBLE,
    label      VARCHAR,
    n          BIGINT,
    mean       DOUBLE,
    low        DOUBLE,
    high       DOUBLE
);
COMMENT ON TABLE profiles IS 'Binned summaries of the top findings, before and after accounting for the given columns.';
