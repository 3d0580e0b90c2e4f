site_name: mimic
site_description: The activity of a recurrent network, from one living or virtual neuron
strict: true
# Plain .html links work when the site is opened from a disk, as on a rig's computer.
use_directory_urls: false
exclude_docs: tools/
hooks: [docs/tools/hooks.py]
watch: [README.md, CONTRIBUTING.md]
extra_css: [manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # Web fonts would come from another host.
  font: false
  palette: { primary: blue grey }
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.top]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            extensions: [docs/tools/docstring_examples.py]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_full_path: true
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial:
      - A day at the rig: guide.md
  - How-to guides:
      - Prepare a culture: preparation.md
      - Find and measure a cell: before-a-run.md
      - Run on a rig: rig.md
      - Use a Windows computer: windows.md
      - Set up a CL1: cl1.md
      - Set up an MEA2100: mea2100.md
      - Record and use a bank: bank.md
      - Use your own network: networks.md
      - Read your own files: files.md
      - Analyze and export: after-a-run.md
      - Troubleshoot: troubleshooting.md
      - Write a driver: drivers.md
      - Contribute: contributing.md
  - Explanation:
      - The method: method.md
      - Which route to take: rig-time.md
      - Does the method hold?: does-it-hold.md
      - How spikes are read: detection.md
      - Validation: validation.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md
  - Reference:
      - Commands: commands.md
      - Experiment file: experiment-file.md
      - Rig file: rig-file.md
      - Virtual MEA: virtual-mea.md
      - Run folder: run-folder.md
      - Warnings: warnings.md
      - Python API: python-api.md
      - Rig protocol: protocol.md
