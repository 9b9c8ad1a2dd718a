# The deployments of `inforce serve`, for an office that runs Prefect workers instead: `prefect deploy --all`.
# Workers need inforce installed, and credentials in their own environment. Give absolute paths or URIs.
name: inforce
build: null
push: null
pull: []

definitions:
  office: &office
    file: s3://inforce/office/valuation.toml
    out: s3://inforce/results
    scheduler: tls://scheduler:8786
  work_pool: &work_pool
    name: inforce
    job_variables:
      env:
        INFORCE_RETRY_SECONDS: 10,60,300,900
        DO_NOT_TRACK: "1"

deployments:
  - name: scheduled
    entrypoint: inforce.flows.deployed.scheduled_valuation
    work_pool: *work_pool
    parameters:
      <<: *office
      every: quarter
      timezone: Europe/London
      wait_minutes: 60
    schedules:
      - cron: 0 18 L 3,6,9,12 *
        timezone: Europe/London

  - name: ad-hoc
    entrypoint: inforce.flows.deployed.valuation
    work_pool: *work_pool
    parameters: *office
