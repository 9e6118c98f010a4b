# Deploy with: RESERVEFLOW_CONFIG=/path/to/reserving.yaml prefect deploy --all
# docs/operations.md has the whole recipe.
name: reserveflow

build:
  # Reads that file for its absolute path, `schedule.cron` and `calendar.timezone`.
  - reserveflow.flows.deployments.read_book: {id: book}

# The flows run from the installed package, so a worker needs no checkout.
pull: []

definitions:
  pool: &pool
    name: reserving  # of type process
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"

deployments:
  - name: month-end
    entrypoint: reserveflow.flows.month_end.month_end
    parameters: {config: "{{ book.config }}"}
    work_pool: *pool
    schedules:
      - slug: month-end
        cron: "{{ book.cron }}"  # by default "0 6 1 * *": 06:00 on the first of the month
        timezone: "{{ book.timezone }}"

  - name: backfill
    entrypoint: reserveflow.flows.backfill.backfill
    parameters: {config: "{{ book.config }}"}
    work_pool: *pool

  - name: backtest
    entrypoint: reserveflow.flows.backtest.backtest
    parameters: {config: "{{ book.config }}"}
    work_pool: *pool
