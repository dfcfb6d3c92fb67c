# Deploy with: prefect deploy --all --prefect-file deployments/prefect.yaml
# See docs/studies.md. Relative paths start at the folder where that command is run.
# Set no concurrency_limit: Prefect ends a run whose server restarts. Runs wait their turn anyway.
name: kpi

definitions:
  work_pool: &work_pool
    name: kpi

deployments:
  - name: nightly
    description: The quick study every night, each run into a store of its own.
    entrypoint: kpi_flows.study.study
    work_pool: *work_pool
    parameters:
      spec: quick
      stores: results/nightly
      cluster: local
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC

  - name: weekly
    description: The whole paper every Saturday, each run into a store of its own.
    entrypoint: kpi_flows.study.study
    work_pool: *work_pool
    parameters:
      spec: paper
      stores: results/weekly
      cluster: local
    schedules:
      - cron: "0 4 * * 6"
        timezone: UTC

  - name: on-demand
    description: The knees of a file, as a table and their reasons in the run's artifacts.
    entrypoint: kpi_flows.find.find
    work_pool: *work_pool
