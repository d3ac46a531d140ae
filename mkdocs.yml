site_name: compartments
use_directory_urls: false
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
validation:
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - Start:
      - index.md
      - install.md
      - tutorial.md
  - How to:
      - how-to/calibrate.md
      - how-to/uncertainty.md
      - how-to/policies.md
      - how-to/deaths-averted.md
      - how-to/sensitivity.md
      - how-to/seasonal-r0.md
  - Reference:
      - spec.md
      - events.md
      - strata.md
      - time.md
      - data.md
      - fitting.md
      - policy.md
      - report.md
      - sbml.md
      - commands.md
      - api.md
      - reference.md
  - Background:
      - methods.md
      - gallery.md
      - performance.md
      - architecture.md
      - CONTRIBUTING.md
