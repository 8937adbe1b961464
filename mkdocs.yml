site_name: spectral_gibbs
site_description: Bayesian sparse regression by spectral collapsed Gibbs sampling, in JAX
site_dir: build/site
strict: true
use_directory_urls: false  # So that the built pages also open from disk.

theme: readthedocs

nav:
  - Start: index.md
  - Kernels:
      - how-to/own-scan.md
      - how-to/many-outcomes.md
      - how-to/missing-covariates.md
      - how-to/tempering.md
      - how-to/calibration.md
      - how-to/blackjax.md
      - how-to/numpyro.md
      - how-to/extend.md
      - devices.md
  - One call:
      - fitting.md
      - priors.md
      - long-runs.md
      - how-to/scikit-learn.md
  - Health records:
      - how-to/treatment.md
  - Genetics:
      - how-to/genetics.md
      - how-to/risk-scores.md
      - how-to/ancestries.md
  - Evidence:
      - method.md
      - benchmarks.md
      - moves.md
      - paper-experiment.md
  - Reference:
      - glossary.md
      - api.md
      - reference.md
      - internals.md
      - CONTRIBUTING.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true

hooks: [docs/front_page.py]
exclude_docs: |
  *.py
  __pycache__/

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/signatures.py]
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
            separate_signature: true
            line_length: 90
