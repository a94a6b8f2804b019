site_name: adaptive-lpt
use_directory_urls: false # the site also works from a folder, without a server
exclude_docs: |
  generate.py
  __pycache__/
theme:
  name: mkdocs
  highlightjs: false # it would be fetched from another host
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - how-to/screen.md
      - how-to/explain.md
      - how-to/graph.md
      - how-to/dependent-rows.md
      - how-to/watch.md
      - how-to/many-tables.md
      - how-to/schedule.md
      - how-to/databases.md
      - how-to/large-tables.md
      - how-to/dashboard.md
      - how-to/paper.md
      - how-to/develop.md
  - Reference:
      - reference/commands.md
      - reference/functions.md
      - reference/jobs.md
      - reference/data.md
      - reference/results.md
      - reference/alarms.md
      - reference/tables.md
  - Method:
      - method/test.md
      - method/rows.md
      - method/estimates.md
      - method/blocks.md
      - method/skeleton.md
      - method/monitor.md
      - method/paper.md
      - method/accuracy.md
      - method/speed.md
      - method/searches.md
  - Glossary: glossary.md
