# A nightly deployment for a Prefect work pool whose workers have knockout installed.
# Set the pool, the study and the output, then run: prefect deploy --name nightly
name: knockout
pull: []

deployments:
  - name: nightly
    entrypoint: flows.nightly.nightly
    parameters:
      study: barrier-distance  # a shipped study's name, or a path that the pool's workers can read
      out: results/barrier-distance  # each firing gets a folder in here; an s3:// URL works too
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    concurrency_limit: 1
    work_pool:
      name: knockout
