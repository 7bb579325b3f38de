site_name: optuna-spiders
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_"]
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
nav:
  - Getting started: index.md
  - Tuning models:
      - how-to/scikit-learn.md
      - how-to/dataframe.md
      - how-to/families.md
      - how-to/boosting.md
      - how-to/search-time.md
      - how-to/ensemble.md
  - Optuna studies:
      - how-to/networks.md
      - how-to/priors.md
      - how-to/time-budget.md
      - how-to/pruning.md
      - how-to/objectives.md
      - how-to/untidy-studies.md
  - Any search:
      - how-to/report.md
      - how-to/resume.md
      - how-to/parallel.md
  - Functions and experiments:
      - how-to/engine.md
      - how-to/ask-tell.md
      - how-to/lab.md
      - how-to/compare.md
      - how-to/meta-tuning.md
  - Solar cells:
      - how-to/pv.md
      - how-to/modules.md
  - Reference:
      - reference/glossary.md
      - reference/limits.md
      - reference/api.md
      - reference/cli.md
      - reference/problems.md
      - reference/formats.md
  - How it works:
      - how-it-works/algorithms.md
      - how-it-works/measurements.md
      - how-it-works/reproduction.md
      - how-it-works/architecture.md
