site_name: cculp-gym
# The built site then also opens from a folder, with no server.
use_directory_urls: false
hooks: [baselines/tools/site_hooks.py]

nav:
  - Home: index.md
  - For researchers:
      - environments.md
      - coolant.md
      - transit.md
      - training.md
      - evaluation.md
      - solvers.md
      - extending.md
  - For planners:
      - orders.md
      - sheets.md
      - packing.md
      - rules.md
      - plans.md
      - routes.md
      - logs.md
  - For both:
      - results.md
      - physics.md
      - api.md
      - files.md
      - upgrading.md
not_in_nav: /paper/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from a network
  navigation_depth: 2
extra_css: [site.css]

markdown_extensions:
  - tables
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            docstring_section_style: list
            # Parameters of one kind share an entry, as in "instance, solver: ...".
            docstring_options: {warnings: false}
