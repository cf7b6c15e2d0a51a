site_name: stock-models
site_description: Bayesian fish stock assessment in Python
use_directory_urls: false
theme:
  name: material
  font: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - tables
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            heading_level: 3
nav:
  - index.md
  - Fitting: [fitting.md, sampling.md, methods/objective.md]
  - Describing a stock: [stock-toml.md, tables.md, priors.md, ss3.md]
  - State-space models: [state-space.md, sam-wham.md]
  - Using a fit: [advice.md, closed-loop.md, checks.md, bridge.md, plots.md, report.md]
  - Other methods:
      - methods/index.md
      - methods/catch-only.md
      - methods/length-spr.md
      - methods/length-only.md
      - methods/smoother.md
      - methods/biology.md
      - methods/abundance.md
      - methods/compare.md
  - equations.md
  - Validation: [validation.md, advice-validation.md, checks-validation.md, speed.md]
  - limits.md
  - glossary.md
  - api.md
  - contributing.md
