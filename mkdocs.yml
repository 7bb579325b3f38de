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
  - How to:
      - how-to/studies.md
      - how-to/priors.md
      - how-to/parallel.md
      - how-to/scikit-learn.md
      - how-to/engine.md
      - how-to/lab.md
      - how-to/meta-tuning.md
      - how-to/pv.md
      - how-to/modules.md
  - Reference:
      - reference/api.md
      - reference/cli.md
      - reference/problems.md
      - reference/formats.md
  - How it works:
      - how-it-works/algorithms.md
      - how-it-works/measurements.md
      - how-it-works/reproduction.md
      - how-it-works/architecture.md
