site_name: gofreg
site_description: Does this parametric model fit these data, and if not, what would?
docs_dir: ..
site_dir: ../../build/site
exclude_docs: |
  /site/*
  !/site/style.css
  *.py
hooks: [hooks.py]
extra_css: [site/style.css]

theme:
  name: material
  font: false # The site fetches nothing from elsewhere.
  palette: { primary: blue grey, accent: blue }
  icon: { logo: material/chart-bell-curve-cumulative }
  features: [navigation.sections, navigation.footer, toc.integrate, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences

use_directory_urls: false

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [shared_arguments.py]
            filters: ["!^_"]
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - tutorial.md
      - measurements.md
      - migrating.md
  - Describe the data and the model:
      - formulas.md
      - families.md
      - files.md
      - intervals.md
      - causes.md
      - counts.md
      - dependent.md
  - Judge the model:
      - reports.md
      - tests.md
      - diagnose.md
      - search.md
  - Use the model:
      - predictions.md
      - health-economics.md
      - reliability.md
      - api.md
  - Reference:
      - reference/analysis.md
      - reference/fit.md
      - reference/outcomes.md
      - reference/causes.md
      - reference/planning.md
      - reference/data.md
      - reference/plugins.md
  - Weigh the evidence:
      - methods.md
      - evidence.md
      - changelog.md
  - Extend gofreg:
      - plugins.md
      - contributing.md
      - code.md
