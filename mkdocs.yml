# The manual as a site: `make docs` builds it. scripts/site adds the API pages, the notebooks and
# the typeset equations.
site_name: phytorch
site_description: A batched, differentiable PyTorch toolkit for wireless links on rapidly changing channels
site_dir: build/site
use_directory_urls: false # so that the site also opens from a folder
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/sine-wave
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.tabs, navigation.top]
extra_css: [stylesheets/manual.css]

hooks:
  - scripts/site/api_pages.py
  - scripts/site/equations.py
  - scripts/site/notebooks.py

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            docstring_section_style: list
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            members_order: source

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-steps.md
      - tutorials/system-model.md
      - Notebooks: []
  - Guides:
      - Running experiments:
          - guides/nr.md
          - guides/configuration.md
          - guides/results.md
          - guides/coding.md
          - guides/clusters.md
          - guides/gpu.md
      - Channels:
          - guides/channels.md
          - guides/own-data.md
          - guides/recordings.md
      - Training and extending:
          - guides/design.md
          - guides/networks.md
          - guides/extending.md
      - Other links:
          - guides/ofdm.md
          - guides/waveforms.md
          - guides/single-carrier.md
          - guides/grids.md
          - guides/uplink.md
  - Reference:
      - reference/glossary.md
      - reference/conventions.md
      - reference/soft-outputs.md
      - reference/formats.md
      - reference/performance.md
      - reference/architecture.md
      - reference/methods.md
      - reference/reproduction.md
  - API:
      - reference/api.md
