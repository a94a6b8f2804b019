# Deployments for a work pool whose workers have adaptive-lpt installed. From this folder:
#
#   prefect worker start --pool lpt --type process --run-once     # creates the pool, and ends
#   LPT_JOBS="$PWD/jobs" prefect deploy --all
#   prefect worker start --pool lpt
#
# A worker runs in a temporary folder, so LPT_JOBS is the absolute path of the job files, as the worker sees them.
# The schedules here take the place of `cron` in those files.
name: adaptive-lpt

pull: [] # the flow is an installed module: there is no code to fetch

definitions:
  job: &job
    entrypoint: lpt_flows.flow.run_job
    work_pool:
      name: lpt
    concurrency_limit: # a run that falls due during another is skipped
      limit: 1
      collision_strategy: CANCEL_NEW

deployments:
  - <<: *job
    name: nightly-screen
    parameters:
      config: "{{ $LPT_JOBS }}/nightly-screen.toml"
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC

  - <<: *job
    name: weekly-skeleton
    parameters:
      config: "{{ $LPT_JOBS }}/weekly-skeleton.toml"
    schedules:
      - cron: "0 3 * * 1"
        timezone: UTC

  - <<: *job
    name: warehouse-screen
    parameters:
      config: "{{ $LPT_JOBS }}/warehouse-screen.toml"
    schedules:
      - cron: "0 4 * * *"
        timezone: UTC
        active: false # until WAREHOUSE_URL and ALARM_URL are set
