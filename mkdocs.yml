site_name: mpcnav-gym
site_description: Nonlinear MPC and RL for robot navigation, compared on identical episodes
theme:
  name: readthedocs
  # It would be fetched from the web, and the manual should work offline.
  highlightjs: false
exclude_docs: pictures.py
extra_css: [manual.css]
use_directory_urls: false
markdown_extensions:
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            # api.md lists the public members of each class.
            members: false
            inherited_members: true
            show_if_no_docstring: true
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - Compare your controller: tutorials/compare-a-controller.md
      - Test your warm start: tutorials/test-a-warm-start.md
      - Train an agent: tutorials/train-an-agent.md
      - Use your robot and map: tutorials/robot-and-map.md
  - Environments:
      - Gallery: gallery.md
      - Tasks and options: environments.md
      - Robots: robots.md
      - Scenario files: scenario-files.md
      - Maps: maps.md
      - Lidar: lidar.md
      - People who react: people.md
      - The CrowdNav benchmarks: crowdnav.md
      - Public data: public-data.md
      - Your own robot: robot-files.md
      - File formats: file-formats.md
  - Controllers:
      - Overview: controllers/index.md
      - guided and long: controllers/guided.md
      - db, da and da-v: controllers/tarantos.md
      - predictive, static and apf: controllers/lindqvist.md
      - ciao: controllers/ciao.md
      - Offline plans: controllers/offline.md
      - elastic-band: controllers/elastic-band.md
      - ellipsoid: controllers/ellipsoid.md
      - mppi: controllers/mppi.md
      - dwa: controllers/dwa.md
      - cbf: controllers/cbf.md
      - orca and social-force: controllers/reactive.md
      - Predictors: controllers/predictors.md
      - Stops and warnings: controllers/warnings.md
      - Routes: controllers/routes.md
  - Comparing and learning:
      - Comparing policies: comparing.md
      - Growing results, and sweeps: experiments.md
      - Tuning: tuning.md
      - Reports and figures: reports.md
      - Warm starts: warm-starts.md
      - The warm-start benchmark: start-benchmark.md
      - Reinforcement learning: rl.md
  - Results:
      - Overview: results/index.md
      - Baselines: results/baselines.md
      - guided: results/guided.md
      - Tarantos et al.: results/tarantos.md
      - Tarantos et al., in flight: results/tarantos-flight.md
      - Lindqvist et al.: results/lindqvist.md
      - Schoels et al.: results/schoels.md
      - Rosenfelder et al.: results/rosenfelder.md
      - Among people: results/crowdnav.md
      - Other robots: results/other-robots.md
      - Speed: speed.md
  - Extending:
      - Add a constraint: guides/add-a-constraint.md
      - Add a robot: guides/add-a-robot.md
      - Add a scenario: guides/add-a-scenario.md
      - Your own loop: guides/own-loop.md
      - Architecture: architecture.md
  - Reference:
      - Python API: api.md
      - Papers and data: references.md
