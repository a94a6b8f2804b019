-- What a job needs to notice a changed period, the answers that people give to incidents, and what a chart of periods
-- needs. The columns go at the end, so that a query that counts on places keeps working.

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

-- The levels that a change is of, such as "carrier = DL".
ALTER TABLE comparisons ADD COLUMN levels VARCHAR;
-- The given columns of the test from which an edge has its effect.
ALTER TABLE edges ADD COLUMN accounted_for VARCHAR[];

-- Here `x` sorts before `y`, and `given` is sorted. It is null for a search.
CREATE TABLE correlations (
    run_id         VARCHAR NOT NULL,
    x              VARCHAR NOT NULL,
    y              VARCHAR NOT NULL,
    given          VARCHAR[],
    segment        VARCHAR,
    x_level        VARCHAR,
    y_level        VARCHAR,
    correlation    DOUBLE,
    correlation_se DOUBLE,
    usual          DOUBLE,
    usual_low      DOUBLE,
    usual_high     DOUBLE
);
COMMENT ON TABLE correlations IS 'Private: the signed measure of each test in each run. The view history shows it.';

-- Earlier screens kept the same measure for two numbers, but did not say which level of a label theirs was of.
INSERT INTO correlations
SELECT run_id, least(x, y), greatest(x, y), list_sort(given), segment, NULL, NULL, effect, effect_se, baseline,
       usual_low, usual_high
FROM comparisons
WHERE shape = 'linear' AND usual_low IS NOT NULL AND run_id IN (SELECT run_id FROM runs WHERE kind = 'screen');
