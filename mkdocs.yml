site_name: torchfwi
site_description: Seismic full-waveform inversion in PyTorch
site_dir: build/site
use_directory_urls: false # The site then works from a folder, without a server.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /source/
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]

theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: deep orange}
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/hooks.py:FencedDoctests]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            inherited_members: true
            docstring_section_style: list
            docstring_options: {warnings: false}

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/land-line.md
      - tutorials/first-inversion.md
      - tutorials/pytorch.md
  - Check your records:
      - checking.md
      - formats.md
  - Get a model:
      - land.md
      - marine.md
      - recipes.md
      - parameters.md
      - reflection.md
  - Judge it:
      - trust.md
      - troubleshooting.md
      - results.md
  - Use it in PyTorch:
      - python.md
      - api.md
  - Run it at scale:
      - scale.md
      - runs.md
  - Reference:
      - configuration.md
      - compatibility.md
      - keys.md
      - theory.md
      - gallery.md
      - benchmarks.md
      - contributing.md
