# Runs jobs/ci-screen.toml every night. Copy this file to .github/workflows/ in a clone, and set the two secrets.
name: Watch the sales table

on:
  schedule:
    - cron: "0 4 * * *"
  workflow_dispatch:

concurrency: lpt-ci-screen # two containers share no lock, and would both send the same message

jobs:
  screen:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.15"
      - run: pip install '.[postgres]'
      - run: lpt screen --config deployments/jobs/ci-screen.toml --direct # exit code 3 is a new incident
        env:
          WAREHOUSE_URL: ${{ secrets.WAREHOUSE_URL }}
          ALARM_URL: ${{ secrets.ALARM_URL }}
