site_name: ddr
site_description: The Discrete de Rham method on polygonal and polyhedral meshes
use_directory_urls: false  # the built manual opens from a folder, with no server

nav:
  - Home: index.md
  - Start:
      - install.md
      - command-line.md
  - Follow a tutorial:
      - tutorials/cylinder.md
      - tutorials/coil.md
      - tutorials/fault.md
      - tutorials/scheme.md
  - Get a mesh:
      - meshes.md
      - formats.md
      - surfaces.md
  - Solve a flow:
      - standard.md
      - choosing.md
      - stokes.md
      - hdg.md
      - vorticity.md
      - face-based.md
      - mac.md
  - Solve for magnets and waves:
      - magnetostatics.md
      - maxwell.md
      - quad-rot.md
  - Solve a solid or a plate:
      - elasticity.md
      - plates.md
      - kirchhoff.md
  - Write a scheme:
      - complex.md
      - own-scheme.md
      - fields.md
      - own-solvers.md
      - gallery.md
  - See the results:
      - plots.md
      - output.md
  - Go larger:
      - solvers.md
      - performance.md
  - Check it:
      - verification.md
      - hardcore.md
  - Look inside:
      - api.md
      - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [scripts/inline_examples.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

markdown_extensions:
  - admonition
  - tables
  - toc: {permalink: true}
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

extra_css: [style.css]
extra_javascript:
  - https://cdnjs.cloudflare.com/ajax/libs/mathjax/3.2.2/es5/tex-mml-chtml.js

plugins:
  - search
  - offline  # so that the search works from a folder too
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [scripts/plain_types.py]
            filters: ["!^_", "^__(init|call)__$"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
