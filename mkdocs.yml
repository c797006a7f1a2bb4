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
  - The five questions:
      - adequacy.md
      - designer.md
      - strategies.md
      - value.md
      - backtest.md
  - Other tasks:
      - trader.md
      - learning.md
      - monitor.md
      - ac-auctions.md
      - tcsc.md
      - experiments.md
  - Your own market:
      - own-data.md
      - any-grid.md
      - presets.md
  - The rules:
      - market-model.md
      - commitment.md
      - real-time.md
      - field.md
      - validation.md
  - Reference:
      - glossary.md
      - config.md
      - files.md
      - python.md
      - api.md
      - performance.md
  - The project:
      - architecture.md
      - credits.md
