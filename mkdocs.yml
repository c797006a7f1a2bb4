site_name: ftrsim
use_directory_urls: false  # so the built site opens from the disk
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # its fonts come over the network
  features: [content.code.copy, navigation.sections]

hooks: [tools/site_pages.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/check]  # it does not follow the mapping of folders to ftrsim.*
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            show_signature_annotations: true
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences

nav:
  - Start:
      - ftrsim: index.md
      - primer.md
      - glossary.md
  - Worked studies:
      - designer.md
      - trader.md
      - monitor.md
  - Guides:
      - experiments.md
      - adequacy.md
      - iso.md
      - value.md
      - strategies.md
      - backtest.md
      - field.md
      - learning.md
      - cache.md
      - own-data.md
      - any-grid.md
  - The model:
      - market-model.md
      - commitment.md
      - real-time.md
      - validation.md
  - Reference:
      - config.md
      - files.md
      - python.md
      - api.md
  - The project:
      - architecture.md
      - performance.md
      - credits.md
