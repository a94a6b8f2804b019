-- Runs after the migrations, at every write, so that the views also work in a file that has been renamed.
-- Only syntax that DuckDB 1.0 knows. Before 1.2, a name without `lpt.` would find a user's table of that name.

-- Runs of periods are in the order of their periods, and one that had nothing to test is passed over.
CREATE OR REPLACE VIEW latest_runs AS
SELECT *
FROM lpt.runs
WHERE status = 'completed' AND (period IS NULL OR tests > 0)
QUALIFY row_number() OVER (PARTITION BY job, kind ORDER BY coalesce(period, started_at) DESC, run_id DESC) = 1;

-- This view and the next leave out the private columns of their tables.
CREATE OR REPLACE VIEW latest_results AS
SELECT run.job, run.kind, run.started_at,
       result.* EXCLUDE (cluster_keys, time_key, within_keys, compares_levels, outcome_is_label), run.period
FROM lpt.latest_runs AS run
JOIN lpt.results AS result ON result.run_id = run.run_id;

CREATE OR REPLACE VIEW latest_edges AS
SELECT run.job, run.started_at,
       edge.* EXCLUDE (cluster_keys, time_key, within_keys, compares_levels, outcome_is_label, status_detail,
                       accounted_for)
FROM lpt.latest_runs AS run
JOIN lpt.edges AS edge ON edge.run_id = run.run_id;

-- `pair` and `given` are sorted, so that they identify a triple whichever way round it was asked.
-- The `x` of a lagged edge is named as in its tests, such as rain[t-2].
-- `significant` is NULL where the data gave no answer: a test that could not run, or an edge set by the user.
CREATE OR REPLACE VIEW history AS
WITH tests AS (
    SELECT run.job, run.kind, run.run_id, run.started_at, x, y, [least(x, y), greatest(x, y)] AS pair,
           list_sort(given) AS given, segment, n, effect, effect_se, shape, p_value, p_adjusted,
           CASE WHEN result.status = 'ok' THEN significant END AS significant,
           CAST(NULL AS BOOLEAN) AS present, result.status, warnings, run.period,
           estimate, estimate_low, estimate_high, outcome, contrast
    FROM lpt.runs AS run
    JOIN lpt.results AS result ON result.run_id = run.run_id
    WHERE run.status = 'completed' AND run.kind = 'screen'
    UNION ALL
    SELECT run.job, run.kind, run.run_id, run.started_at, x, y, [least(x, y), greatest(x, y)],
           NULL, NULL, NULL, effect, effect_se, shape, p_value, p_adjusted,
           CASE WHEN edge.status IN ('ok', 'corrected') THEN present END,
           present, edge.status, warnings, run.period,
           estimate, estimate_low, estimate_high, outcome, contrast
    FROM lpt.runs AS run
    JOIN (
        SELECT * REPLACE (CASE WHEN lag > 0 THEN concat(x, '[t-', lag, ']') ELSE x END AS x) FROM lpt.edges
    ) AS edge ON edge.run_id = run.run_id
    WHERE run.status = 'completed'
)
SELECT tests.*, correlation, correlation_se,
       nullif(concat_ws(' and ', signed.x || ' = ' || x_level, signed.y || ' = ' || y_level), '') AS levels,
       usual, usual_low, usual_high
FROM tests
LEFT JOIN lpt.correlations AS signed
    ON signed.run_id = tests.run_id AND signed.x = least(tests.x, tests.y) AND signed.y = greatest(tests.x, tests.y)
    AND signed.given IS NOT DISTINCT FROM tests.given AND signed.segment IS NOT DISTINCT FROM tests.segment;

CREATE OR REPLACE VIEW changes AS
WITH compared_runs AS (
    SELECT run_id, lag(run_id) OVER by_time AS previous_run_id, lag(started_at) OVER by_time AS previous_started_at
    FROM lpt.runs
    WHERE status = 'completed' AND (period IS NULL OR tests > 0)
    WINDOW by_time AS (PARTITION BY job, kind ORDER BY coalesce(period, started_at), run_id)
    QUALIFY lead(run_id) OVER by_time IS NULL AND previous_run_id IS NOT NULL
), latest AS (
    SELECT history.*, previous_run_id, previous_started_at
    FROM lpt.history JOIN compared_runs ON history.run_id = compared_runs.run_id
    WHERE significant IS NOT NULL
), previous AS (
    SELECT history.*
    FROM lpt.history JOIN compared_runs ON history.run_id = compared_runs.previous_run_id
), compared AS (
    SELECT
        latest.job, latest.kind, latest.x, latest.y, latest.given, latest.segment,
        CASE
            WHEN latest.significant AND NOT coalesce(previous.present, previous.significant, false) THEN 'appeared'
            WHEN previous.significant AND NOT latest.significant THEN 'vanished'
            WHEN previous.significant AND latest.shape = 'linear' AND previous.shape = 'linear'
                 AND sign(latest.effect) * sign(previous.effect) < 0 THEN 'changed_sign'
        END AS change,
        -- Only a linear effect has a sign, so any other is compared by size.
        CASE
            WHEN latest.shape = 'linear' AND previous.shape = 'linear' THEN latest.effect - previous.effect
            ELSE abs(latest.effect) - abs(previous.effect)
        END / nullif(sqrt(latest.effect_se * latest.effect_se + previous.effect_se * previous.effect_se), 0) AS effect_z,
        latest.effect, previous.effect AS previous_effect,
        latest.effect_se, previous.effect_se AS previous_effect_se,
        latest.shape, previous.shape AS previous_shape,
        latest.p_value, previous.p_value AS previous_p_value,
        latest.p_adjusted, previous.p_adjusted AS previous_p_adjusted,
        latest.n, previous.n AS previous_n,
        previous.status AS previous_status,
        latest.warnings, previous.warnings AS previous_warnings,
        latest.run_id, latest.previous_run_id,
        latest.started_at, latest.previous_started_at, latest.period
    FROM latest
    LEFT JOIN previous
        ON previous.run_id = latest.previous_run_id
        AND least(previous.x, previous.y) = least(latest.x, latest.y)
        AND greatest(previous.x, previous.y) = greatest(latest.x, latest.y)
        AND previous.given IS NOT DISTINCT FROM latest.given
        AND previous.segment IS NOT DISTINCT FROM latest.segment
)
-- 2.576 is the two-sided 1% point. These rows were picked for having changed, which makes 5% too easy to reach.
SELECT job, kind, x, y, given, segment, change,
       CASE WHEN NOT isnan(effect_z) THEN abs(effect_z) > 2.576 END AS effect_differs,
       * EXCLUDE (job, kind, x, y, given, segment, change)
FROM compared
WHERE change IS NOT NULL;

CREATE OR REPLACE VIEW real_changes AS
SELECT run.job, run.kind, run.started_at, comparison.* EXCLUDE (levels), run.period, comparison.levels
FROM lpt.runs AS run
JOIN lpt.comparisons AS comparison ON comparison.run_id = run.run_id
WHERE comparison.change IS NOT NULL;

-- An incident moves to another run when its period is screened again.
CREATE OR REPLACE VIEW incident_answers AS
SELECT coalesce(log.run_id, answered.run_id) AS run_id, job, answered.incident_id, answer, answered_at
FROM lpt.answer_log AS answered
LEFT JOIN lpt.incident_log AS log ON log.incident_id = answered.incident_id AND log.state = 'new';

-- An incident has one row, in the run in which it began. `ended_at` is the period, or else the start, of the run in
-- which it was over, settled as the new normal, or was superseded by another incident of the same subject: its column,
-- or its segment's rows.
CREATE OR REPLACE VIEW incidents AS
WITH logged AS (
    SELECT log.*, run.job, run.kind AS job_kind, run.period, run.started_at,
           coalesce(run.period, run.started_at) AS moment,
           CASE WHEN log.suspect IS NULL THEN log.segment END AS counted_segment
    FROM lpt.runs AS run
    JOIN lpt.incident_log AS log ON log.run_id = run.run_id
), turns AS (
    -- Of an incident of an earlier release, only the first row has its id.
    SELECT last_value(incident_id IGNORE NULLS) OVER of_subject AS turn_id, state, moment, rank,
           lead(moment) OVER of_subject AS next_moment
    FROM logged
    WINDOW of_subject AS (PARTITION BY job, job_kind, suspect, counted_segment ORDER BY moment, rank)
), endings AS (
    -- An incident that had settled can still be over. One is superseded if its subject's rows go on without it.
    SELECT turn_id, min(moment) FILTER (state = 'over') AS over_at, min(moment) FILTER (state = 'settled') AS settled_at,
           last(next_moment ORDER BY moment, rank) AS superseded_at
    FROM turns GROUP BY turn_id
), answered AS (
    SELECT incident_id AS answered_id, arg_max(answer, answered_at) AS answer, max(answered_at) AS answered_at
    FROM lpt.answer_log GROUP BY incident_id
)
SELECT run_id, job, period, rank, suspect, kind, coalesce(segment, found_in) AS segment, sentence, started_at,
       CASE
           WHEN answer IN ('accepted', 'dismissed') THEN answer
           WHEN over_at IS NOT NULL THEN 'over'
           WHEN settled_at IS NOT NULL THEN 'settled'
           WHEN superseded_at IS NOT NULL THEN 'superseded'
           ELSE 'open'
       END AS state,
       CASE
           WHEN answer IN ('accepted', 'dismissed') THEN answered_at
           ELSE coalesce(over_at, settled_at, superseded_at)
       END AS ended_at,
       incident_id, affected_rows, predicate, answer, answered_at
FROM logged
LEFT JOIN endings ON turn_id = incident_id
LEFT JOIN answered ON answered_id = incident_id
WHERE logged.state = 'new';
