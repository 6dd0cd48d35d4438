site_name: geohydro
site_dir: out/site
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: readthedocs
  highlightjs: false  # the site then needs no network
  navigation_depth: 3

# With --strict, each of these warnings stops the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

extra_css: [site.css]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight: { noclasses: true }
hooks: [docs/api_pages.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/api_pages.py:AsHelpShows]
            docstring_options: { warnings: false }  # a step's keys are not in its signature
            docstring_section_style: list
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true

nav:
  - Start: index.md
  - tutorial.md
  - qgis.md
  - python.md
  - conventions.md
  - Guides:
      - inputs.md
      - cover.md
      - gridded-rain.md
      - inside-the-basin.md
      - drainage.md
      - large-dems.md
      - outputs.md
  - Methods:
      - Terrain and network: methods-terrain.md
      - Rain on areas: methods-rain.md
      - Runoff and calibration: methods-runoff.md
      - Soil moisture: methods-soil.md
      - Frequency: methods-frequency.md
      - Design floods: methods-design.md
      - Peaks along the streams: methods-scaling.md
      - Land use: methods-landuse.md
      - Sediment: methods-sediment.md
  - How far to trust it:
      - limits.md
      - validation.md
      - performance.md
      - sources.md
  - Reference:
      - study-file.md
      - reference.md
      - upgrading.md
      - architecture.md
