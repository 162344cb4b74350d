# The manual as a site. CONTRIBUTING.md says how to build and read it.
site_name: fvpetsc
site_description: Ocean models on unstructured meshes, built on PETSc
strict: true
use_directory_urls: false
hooks: [scripts/site_layout.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # It would be loaded from another host.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [docs/site.css]

plugins:
  - search:
      separator: '[\s\-.,:=()\[\]"]+'

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # The anchors of GitHub.

not_in_nav: /examples/
nav:
  - Overview: README.md
  - The manual, by task: docs/README.md
  - First steps:
      - docs/installation.md
      - Tutorial: docs/tutorial.md
      - docs/switching.md
      - docs/choosing.md
      - docs/examples.md
  - Setting up a run:
      - docs/case-file.md
      - docs/meshes.md
      - docs/mesh-generation.md
      - docs/inputs.md
      - docs/adcirc.md
      - docs/schism.md
  - Modelling:
      - docs/tides.md
      - docs/surges.md
      - docs/shallow-water.md
      - docs/ocean.md
      - docs/estuaries.md
      - Basins and the globe: docs/climate.md
      - docs/study.md
      - docs/c-grid.md
      - docs/quasi-geostrophic.md
  - Runs and results:
      - docs/cluster.md
      - docs/starting.md
      - docs/ensembles.md
      - docs/calibration.md
      - docs/output.md
      - docs/results.md
  - Accuracy and speed:
      - docs/validation.md
      - docs/performance.md
      - docs/scaling.md
  - Programming:
      - docs/python.md
      - docs/assembly.md
      - docs/architecture.md
      - CONTRIBUTING.md
  - Reference:
      - docs/case-reference.md
      - docs/api.md
      - docs/formats.md
      - docs/bibliography.md
      - CHANGELOG.md
