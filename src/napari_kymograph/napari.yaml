name: napari-kymograph
display_name: Kymograph
categories: ["Measurement", "Visualization"]
contributions:
  commands:
    - id: napari-kymograph.reconstruct
      title: Reconstruct kymographs
      python_name: napari_kymograph.plugin.reconstruct.dock:ReconstructDock
    - id: napari-kymograph.compare
      title: Compare NN and MAP
      python_name: napari_kymograph.plugin.compare.dock:CompareDock
    - id: napari-kymograph.measure
      title: Measure speeds on a kymograph
      python_name: napari_kymograph.plugin.measure.dock:MeasureDock
    - id: napari-kymograph.study
      title: Compare conditions in many movies
      python_name: napari_kymograph.plugin.study.dock:StudyDock
    - id: napari-kymograph.batch  # the released name, which scripts may ask for
      title: Reconstruct many movies
      python_name: napari_kymograph.plugin.study.dock:StudyDock
    - id: napari-kymograph.simulate
      title: Simulate a filament
      python_name: napari_kymograph.plugin.simulate.dock:SimulateDock
    - id: napari-kymograph.yeast
      title: Yeast microtubule
      python_name: napari_kymograph.plugin.contributions:yeast_sample
    - id: napari-kymograph.transport
      title: Axonal transport
      python_name: napari_kymograph.plugin.contributions:transport_sample
    - id: napari-kymograph.seeded
      title: Seeded microtubule
      python_name: napari_kymograph.plugin.contributions:seeded_sample
    - id: napari-kymograph.mitochondria
      title: Mitochondria
      python_name: napari_kymograph.plugin.contributions:mitochondria_sample
    - id: napari-kymograph.motors
      title: Single motors
      python_name: napari_kymograph.plugin.contributions:motors_sample
    - id: napari-kymograph.diffusion
      title: Diffusing molecules
      python_name: napari_kymograph.plugin.contributions:diffusion_sample
    - id: napari-kymograph.flow
      title: Flowing speckles
      python_name: napari_kymograph.plugin.contributions:flow_sample
    - id: napari-kymograph.frap
      title: FRAP
      python_name: napari_kymograph.plugin.contributions:frap_sample
    - id: napari-kymograph.two_colours
      title: Two colours
      python_name: napari_kymograph.plugin.contributions:two_colour_sample
    - id: napari-kymograph.sample_study
      title: Sample study
      python_name: napari_kymograph.plugin.contributions:study_sample
    - id: napari-kymograph.read
      title: Open a kymograph result
      python_name: napari_kymograph.plugin.contributions:get_reader
    - id: napari-kymograph.read_movie
      title: Open a movie for kymographs
      python_name: napari_kymograph.plugin.contributions:get_movie_reader
  widgets:
    - { command: napari-kymograph.reconstruct, display_name: Reconstruct }
    - { command: napari-kymograph.compare, display_name: Compare }
    - { command: napari-kymograph.measure, display_name: Measure }
    - { command: napari-kymograph.study, display_name: Study }
    - { command: napari-kymograph.batch, display_name: Batch }
    - { command: napari-kymograph.simulate, display_name: Virtual microscope }
  sample_data:
    - { command: napari-kymograph.yeast, key: yeast, display_name: Yeast microtubule (3D+t) }
    - { command: napari-kymograph.transport, key: transport, display_name: Axonal transport (2D+t) }
    - { command: napari-kymograph.seeded, key: seeded, display_name: Seeded microtubule (2D+t) }
    - { command: napari-kymograph.mitochondria, key: mitochondria, display_name: Mitochondria (2D+t) }
    - { command: napari-kymograph.motors, key: motors, display_name: Single motors (2D+t) }
    - { command: napari-kymograph.diffusion, key: diffusion, display_name: Diffusing molecules (2D+t) }
    - { command: napari-kymograph.flow, key: flow, display_name: Flowing speckles (2D+t) }
    - { command: napari-kymograph.frap, key: frap, display_name: FRAP (2D+t) }
    - { command: napari-kymograph.two_colours, key: two_colours, display_name: Two colours (2D+t) }
    - { command: napari-kymograph.sample_study, key: conditions, display_name: Study of two conditions (24 movies) }
  readers:
    - command: napari-kymograph.read
      filename_patterns: ["*run.json"]
      accepts_directories: true
    - command: napari-kymograph.read_movie
      filename_patterns:
        ["*.nd2", "*.czi", "*.lif", "*.dv", "*.r3d", "*.oib", "*.oif", "*.ims", "*.zarr", "*.nd", "*.avi", "*.mp4", "*.mov", "*.gif"]
      accepts_directories: true
  menus:
    napari/layers/measure:
      - command: napari-kymograph.reconstruct
      - command: napari-kymograph.measure
