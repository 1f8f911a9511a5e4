site_name: napari-kymograph
use_directory_urls: false # so that the site also opens from a folder
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [tools/formulas.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options: { docstring_style: numpy, show_source: false, show_bases: false, separate_signature: true }
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.snippets: { check_paths: true }
  - pymdownx.superfences
  - toc: { permalink: true }
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }
nav:
  - Overview: index.md
  - start.md
  - from-fiji.md
  - How to measure:
      - how-to/transport.md
      - how-to/mitochondria.md
      - how-to/single-molecules.md
      - how-to/diffusion.md
      - how-to/microtubules.md
      - how-to/flow.md
      - how-to/frap.md
      - how-to/two-colours.md
      - how-to/field.md
      - how-to/filament-in-3d.md
      - how-to/study.md
  - In the window: [curves.md, compare.md, tracks.md, figures.md, warnings.md]
  - How it works: [method.md, accuracy.md, experiments.md]
  - Reference: [settings.md, measurements.md, study.md, files.md, automation.md, api.md]
  - Project:
      - Changes: changes.md
      - contributing.md
