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

-- A reading of the number of rows is now the number that the rows stand for. Earlier formats sometimes stored the size
-- of a sample, or the lines of a grouped table. Such readings are marked, and the monitor takes no baseline from them.
CREATE TEMP TABLE lpt_earlier_counts AS
WITH of_jobs AS (
    SELECT job, kind, max(row_count) AS most_lines,
        -- The sizes of the samples that the memory budget forced.
        list(row_count) FILTER (regexp_matches(notes::VARCHAR, 'A random sample of \d|use a sample of \d')) AS forced
    FROM runs GROUP BY job, kind
), described AS (
    SELECT job, kind, run_id, row_count, most_lines, coalesce(forced, []) AS forced,
        (question->>'sample')::BIGINT AS sample,
        (question->>'count') IS NOT NULL AS is_grouped,
        (question->>'every') IS NOT NULL AS is_period
    FROM readings LEFT JOIN of_jobs USING (job, kind)
)
SELECT job, kind, run_id, CASE
    -- A period had its true number of lines, but its segments had only those of the sample.
    WHEN is_period AND is_grouped THEN 'all'
    WHEN is_period AND row_count > least(sample, list_min(forced)) THEN 'segments'
    WHEN is_period THEN NULL
    WHEN row_count = sample OR list_contains(forced, row_count) THEN 'all'
    -- Counts that were too large to write out left the table's lines, or a sample of 500,000 rows.
    WHEN is_grouped AND (row_count <= most_lines OR row_count = 500000 OR most_lines = sample) THEN 'all'
END AS miscounted
FROM described;

UPDATE readings SET about = json_merge_patch(about, json_object('miscounted', earlier.miscounted))
FROM temp.lpt_earlier_counts AS earlier
WHERE (readings.job, readings.kind, readings.run_id) = (earlier.job, earlier.kind, earlier.run_id)
    AND earlier.miscounted IS NOT NULL;
DROP TABLE temp.lpt_earlier_counts;
