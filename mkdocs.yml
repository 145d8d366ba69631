site_name: napari-ccmf
site_dir: build/site
strict: true
validation:
  anchors: warn
theme: readthedocs
exclude_docs: "*.py"
nav:
  - index.md
  - tutorial.md
  - Using it:
      [widget.md, studies.md, tracking.md, learning.md, command-line.md, python.md, reference.md]
  - Data: [files.md, dicom.md, measurements.md, limits.md]
  - How it works:
      [method.md, model-card.md, validation.md, accuracy.md, performance.md, architecture.md]
hooks: [docs/front_page.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            members_order: source
            filters: ["!^_"]
