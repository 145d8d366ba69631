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
    - id: napari-ccmf.read
      title: Open an image with its geometry
      python_name: napari_ccmf.plugin.files.reader:get_reader
    - id: napari-ccmf.write_labels
      title: Save labels with their geometry
      python_name: napari_ccmf.plugin.files.writers:write_array
    - id: napari-ccmf.write_rtstruct
      title: Save labels as outlines for radiotherapy planning
      python_name: napari_ccmf.plugin.files.writers:write_rtstruct
    - id: napari-ccmf.write_image
      title: Save an image with its geometry
      python_name: napari_ccmf.plugin.files.writers:write_array
    - id: napari-ccmf.write_surface
      title: Save a surface in world coordinates
      python_name: napari_ccmf.plugin.files.writers:write_surface
  readers:
    - command: napari-ccmf.read
      accepts_directories: true
      filename_patterns:
        ["*.nii", "*.nii.gz", "*.nrrd", "*.nhdr", "*.mha", "*.mhd", "*.dcm", "*.dicom", "*.ima",
         "*DICOMDIR", "*.tif", "*.tiff", "*.zarr", "*.png", "*.jpg", "*.jpeg", "*.mrc", "*.mrcs",
         "*.rec", "*.map", "*.st", "*.h5", "*.hdf5", "*.hdf", "*.czi", "*.nd2", "*.lif", "*.roi",
         "*.zip", "*.bmp", "*.btf", "*.tf8", "*.svs", "*.ndpi", "*.scn", "*.bif",
         "*.qptiff", "*.ptif", "*.lsm", "*.stk", "*.gif", "*.pgm", "*.ppm", "*.hdr", "*.img",
         "*.hdr.gz", "*.img.gz", "*.mgz", "*.mgh", "*.mnc", "*.mnc.gz", "*.ali", "*.ccp4",
         "*.mrc.gz", "*.map.gz", "*.rec.gz", "*.ccp4.gz", "*.mrc.bz2", "*.map.bz2",
         "*.geojson", "*.geojson.gz"]
  writers:
    - command: napari-ccmf.write_labels
      display_name: Labels with geometry
      layer_types: [labels]
      filename_extensions: &volumes [.nii.gz, .nii, .nrrd, .mha, .ome.tif, .tif, .tiff, .zarr]
    - command: napari-ccmf.write_labels
      display_name: 3D Slicer segmentation
      layer_types: [labels]
      filename_extensions: [.seg.nrrd]
    - command: napari-ccmf.write_labels
      display_name: DICOM-SEG
      layer_types: [labels]
      filename_extensions: [.dcm]
    - command: napari-ccmf.write_rtstruct
      display_name: RTSTRUCT
      layer_types: [labels]
      filename_extensions: [.rtstruct.dcm]
    - command: napari-ccmf.write_labels
      display_name: ImageJ ROIs
      layer_types: [labels]
      filename_extensions: [.zip]
    - command: napari-ccmf.write_labels
      display_name: QuPath GeoJSON
      layer_types: [labels]
      filename_extensions: [.geojson]
    - command: napari-ccmf.write_image
      display_name: Image with geometry
      layer_types: [image]
      filename_extensions: *volumes
    - command: napari-ccmf.write_surface
      display_name: Mesh in world coordinates
      layer_types: [surface]
      filename_extensions: [.stl, .ply, .obj]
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
