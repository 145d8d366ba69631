name: napari-ccmf
display_name: CCMF
categories: [Segmentation]
contributions:
  commands:
    - id: napari-ccmf.widget
      title: Segment from seeds
      python_name: napari_ccmf.plugin.widget:SegmentWidget
    - id: napari-ccmf.abdomen_phantom
      title: Open the synthetic abdomen phantom
      python_name: napari_ccmf.plugin.sample_data:abdomen_phantom
    - id: napari-ccmf.coins
      title: Open the coins
      python_name: napari_ccmf.plugin.sample_data:coins
  widgets:
    - command: napari-ccmf.widget
      display_name: Segment from seeds
  sample_data:
    - command: napari-ccmf.abdomen_phantom
      key: abdomen_phantom
      display_name: Synthetic abdomen phantom with seeds (3D)
    - command: napari-ccmf.coins
      key: coins
      display_name: Coins with seeds (2D)
  menus:
    napari/layers/segment:
      - command: napari-ccmf.widget
