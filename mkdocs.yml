# `make docs` builds the manual into dist/manual. It needs no network, and neither do the pages.
site_name: gpdgeo
site_description: Spatial statistics for GeoPandas and xarray
site_dir: dist/manual
strict: true
use_directory_urls: false
exclude_docs: "*.py"
hooks: [scripts/manual/pages.py]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/map-outline
  palette:
    primary: teal
    accent: deep orange
  features: [content.code.copy, navigation.footer, navigation.indexes, search.highlight, toc.follow]
extra_css: [manual.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      # GitHub's anchors, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Options that methods share are documented on one line, or passed on as keywords.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            extensions: [scripts/manual/docstrings.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            heading_level: 3

nav:
  - Home: index.md
  - Which method do I need?: which-method.md
  - Coming from other packages: coming-from.md
  - Exploring:
      - A first look: exploration.md
      - trends.md
      - stationarity.md
      - common-grids.md
  - Kriging:
      - A map from samples: kriging.md
      - variograms.md
      - Fitting by likelihood: model-fitting.md
      - cokriging.md
      - indicator-kriging.md
      - bayesian-kriging.md
      - change-of-support.md
  - Smoothing: smoothing.md
  - Filling gaps:
      - Class maps: gap-filling.md
      - Methods for class maps: fill-methods.md
      - Continuous rasters: fill-values.md
      - From an image to a map: image-to-map.md
  - Mapping classes:
      - classes-from-points.md
      - transiograms.md
  - Simulation:
      - Quantities: simulation.md
      - Classes: class-simulation.md
      - From a training image: multiple-point.md
      - potts.md
      - Summarizing ensembles: ensembles.md
  - Autocorrelation:
      - Global tests: autocorrelation.md
      - Clusters and hot spots: local-statistics.md
      - correlograms.md
      - weights.md
  - Association: association.md
  - point-patterns.md
  - Files and large jobs:
      - tables.md
      - rasters.md
      - large-rasters.md
      - Stored formats: formats.md
  - qgis.md
  - How far to trust it:
      - validation.md
      - performance.md
      - limits.md
  - Reference:
      - conventions.md
      - Python: python.md # scripts/manual/pages.py adds a page for each package
      - commands.md
      - JSON lines: json-lines.md
      - sample-data.md
      - architecture.md
