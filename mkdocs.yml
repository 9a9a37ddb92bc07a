site_name: mpcnav-gym
site_description: Nonlinear MPC and RL for robot navigation, compared on identical episodes
theme:
  name: readthedocs
  # It would be fetched from the web, and the manual should work offline.
  highlightjs: false
extra_css: [manual.css]
use_directory_urls: false
markdown_extensions:
  - toc:
      permalink: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Environments:
      - Tasks and options: environments.md
      - Scenario files: scenario-files.md
      - Maps: maps.md
      - Public data: public-data.md
      - File formats: file-formats.md
  - Controllers:
      - Overview: controllers/index.md
      - guided and long: controllers/guided.md
      - db, da and da-v: controllers/tarantos.md
      - predictive, static and apf: controllers/lindqvist.md
      - ciao: controllers/ciao.md
      - ellipsoid: controllers/ellipsoid.md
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
      - guided: results/guided.md
      - Tarantos et al.: results/tarantos.md
      - Tarantos et al., in flight: results/tarantos-flight.md
      - Lindqvist et al.: results/lindqvist.md
      - Schoels et al.: results/schoels.md
      - Rosenfelder et al.: results/rosenfelder.md
      - Speed: speed.md
  - Extending:
      - Add a constraint: guides/add-a-constraint.md
      - Add a robot: guides/add-a-robot.md
      - Add a scenario: guides/add-a-scenario.md
      - Your own loop: guides/own-loop.md
      - Architecture: architecture.md
