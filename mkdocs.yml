site_name: framefuse
site_description: Multi-frame super-resolution for microscopy, remote sensing and video
use_directory_urls: false # So that the built pages open from a folder. Only the search needs a server.
theme:
  name: material
  font: false # They would be fetched from another site.
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [manual.css]
hooks: [docs/hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            extensions: [docs/docstrings.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
exclude_docs: |
  *.py
  __pycache__/
markdown_extensions:
  - admonition
  - def_list
  - pymdownx.arithmatex: { generic: true } # docs/hooks.py makes MathML of what this finds.
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - framefuse: index.md
      - The model: model.md
      - Glossary: glossary.md
      - Upgrading from 0.1: upgrading.md
  - Gallery:
      - All examples: gallery/index.md
      - A sharp still from a burst: gallery/super-resolve.md
      - Drifting, bleaching cells: gallery/microscopy.md
      - Satellite revisits through clouds: gallery/remote-sensing.md
      - Coarse bands, guided by fine ones: gallery/bands.md
      - Colour from a raw burst: gallery/raw.md
      - Upscale a video: gallery/video.md
      - Simulate a camera: gallery/degrade.md
      - Remove drift: gallery/register.md
      - Align channels: gallery/align-channels.md
      - Measure the motion of every pixel: gallery/estimate-motion.md
      - Fuse, then deblur: gallery/fuse.md
      - Deblur one image: gallery/restore.md
      - Deconvolve a z-stack: gallery/deconvolve.md
      - Deinterlace: gallery/deinterlace.md
      - Make frames in between: gallery/retime.md
      - Fill in under clouds: gallery/inpaint.md
      - Was detail really gained?: gallery/assess.md
  - Guides:
      - Microscopy: guides/microscopy.md
      - Remote sensing: guides/remote-sensing.md
      - Video: guides/video.md
      - Scripts and clusters: guides/scripts-and-clusters.md
      - Which method when: choosing.md
      - When it cannot help: limits.md
      - What can be measured: photometry.md
  - napari:
      - A tour: napari.md
      - The stages: napari-stages.md
      - Opening and saving: napari-files.md
      - Inspecting a result: inspecting.md
  - Stages:
      - Super-resolving: super-resolving.md
      - Fusing: fusing.md
      - Simulating a camera: degrading.md
      - Calibration: calibration.md
      - The sensor: sensor.md
      - Registration: registration.md
      - Motion: motion.md
      - Restoring: restoring.md
      - Deconvolving volumes: deconvolution.md
      - Assessing: assessing.md
      - What a still rests on: evidence.md
      - Deinterlacing: deinterlacing.md
      - Retiming: retiming.md
      - Inpainting: inpainting.md
      - Key frames and more cameras: stills-and-views.md
      - Frame-packed 3D: stereo.md
      - Layered coding: layered.md
  - Methods:
      - joint: methods/joint.md
      - Guides, raw frames and colour: methods/channels.md
      - shift-add: methods/shift-add.md
      - btv-l1: methods/btv-l1.md
      - map: methods/map.md
      - catv: methods/catv.md
      - nlm: methods/nlm.md
      - diamond-nlm: methods/diamond-nlm.md
      - steering: methods/steering.md
      - block, sr-block: methods/block-matching.md
  - Files:
      - File formats: formats.md
      - Many files as one stack: formats/sequences.md
      - Data at a URL: formats/urls.md
      - Microscopes: formats/microscopes.md
      - Satellites and xarray: formats/maps.md
      - Video and photographs: formats/video.md
      - Camera raw, SER and FITS: formats/raw.md
  - Reference:
      - Python API: api.md
      - Method options: options.md
      - Command line: cli.md
      - Measures of quality: metrics.md
      - Measured figures: figures.md
      - Fitted models and constants: fitting.md
      - Bibliography: bibliography.md
      - Add a method: extending.md
      - Architecture: architecture.md
