name: framefuse
display_name: framefuse
categories: [Image Processing]
contributions:
  commands:
    - id: framefuse.read
      title: Open a stack lazily
      python_name: framefuse.plugin.contributions.reader:get_reader
    - id: framefuse.write
      title: Save a layer, a few frames at a time
      python_name: framefuse.plugin.contributions.writer:write_layer
    - id: framefuse.write_ome_tiff
      title: Save a layer as OME-TIFF
      python_name: framefuse.plugin.contributions.writer:write_ome_tiff
    - id: framefuse.write_cog
      title: Save a layer as Cloud-optimized GeoTIFF
      python_name: framefuse.plugin.contributions.writer:write_cog
    - id: framefuse.write_zarr
      title: Save a layer as OME-Zarr
      python_name: framefuse.plugin.contributions.writer:write_zarr
    - id: framefuse.write_netcdf
      title: Save a layer as NetCDF
      python_name: framefuse.plugin.contributions.writer:write_netcdf
    - id: framefuse.write_video
      title: Save a layer as Video
      python_name: framefuse.plugin.contributions.writer:write_video
    - id: framefuse.write_picture
      title: Save a layer as Picture
      python_name: framefuse.plugin.contributions.writer:write_picture
    - id: framefuse.write_array
      title: Save a layer as NumPy array or flow field
      python_name: framefuse.plugin.contributions.writer:write_array
    - id: framefuse.sample_cells
      title: Drifting cells
      python_name: framefuse.plugin.contributions.sample_data:cells
    - id: framefuse.sample_moving
      title: Local motion
      python_name: framefuse.plugin.contributions.sample_data:moving
    - id: framefuse.sample_interlaced
      title: Interlaced clip
      python_name: framefuse.plugin.contributions.sample_data:interlaced
    - id: framefuse.sample_stereo
      title: Stereo pair
      python_name: framefuse.plugin.contributions.sample_data:stereo
    - id: framefuse.sample_clouds
      title: Series with clouds
      python_name: framefuse.plugin.contributions.sample_data:clouds
    - id: framefuse.sample_burst
      title: Open a shaky, low-resolution burst
      python_name: framefuse.plugin.contributions.sample_data:burst
    - id: framefuse.super_resolve
      title: Super-resolve
      python_name: framefuse.plugin.widgets.super_resolve:SuperResolveWidget
    - id: framefuse.degrade
      title: Degrade
      python_name: framefuse.plugin.widgets.degrade:DegradeWidget
    - id: framefuse.register
      title: Register
      python_name: framefuse.plugin.widgets.register:RegisterWidget
    - id: framefuse.estimate_motion
      title: Estimate motion
      python_name: framefuse.plugin.widgets.estimate_motion:EstimateMotionWidget
    - id: framefuse.fuse
      title: Fuse
      python_name: framefuse.plugin.widgets.fuse:FuseWidget
    - id: framefuse.restore
      title: Restore
      python_name: framefuse.plugin.widgets.restore:RestoreWidget
    - id: framefuse.deinterlace
      title: Deinterlace
      python_name: framefuse.plugin.widgets.deinterlace:DeinterlaceWidget
    - id: framefuse.retime
      title: Retime
      python_name: framefuse.plugin.widgets.retime:RetimeWidget
    - id: framefuse.inpaint
      title: Inpaint
      python_name: framefuse.plugin.widgets.inpaint:InpaintWidget
    - id: framefuse.inspect
      title: Inspect
      python_name: framefuse.plugin.widgets.inspect:InspectWidget
  readers:
    - command: framefuse.read
      accepts_directories: true
      filename_patterns: [
        "*.zarr", "*.zarr.zip", "*.ozx", "*.tif", "*.tiff", "*.btf", "*.tf8", "*.lsm", "*.stk", "*.mp4",
        "*.mov", "*.mkv", "*.avi", "*.webm", "*.gif", "*.y4m", "*.yuv", "*.m4v", "*.mpg", "*.mpeg",
        "*.vob", "*.ts", "*.mts", "*.m2ts", "*.mxf", "*.dv", "*.wmv", "*.flv", "*.ogv", "*.3gp",
        "*.h264", "*.264", "*.mjpeg", "*.mjpg", "*.png", "*.jpg", "*.jpeg", "*.bmp", "*.webp", "*.pgm",
        "*.ppm", "*.tga", "*.sgi", "*.dpx", "*.exr", "*.jp2", "*.nc", "*.nc4", "*.nd2", "*.czi",
        "*.lif", "*.h5", "*.hdf5", "*.npy", "*.flo", "*.mrc", "*.mrcs", "*.rec", "*.st",
        "*.dng", "*.cr2", "*.nef", "*.arw", "*.ser", "*.fits", "*.fit", "*.fts", "*.fits.fz", "*.companion.ome",
      ]
  writers:
    - command: framefuse.write
      display_name: TIFF stack, or GeoTIFF for a map
      layer_types: [image]
      filename_extensions: [.tif, .tiff, .btf]
    - command: framefuse.write_ome_tiff
      display_name: OME-TIFF
      layer_types: [image]
      filename_extensions: [.ome.tif, .ome.tiff, .ome.btf]
    - command: framefuse.write_cog
      display_name: Cloud-optimized GeoTIFF
      layer_types: [image]
      filename_extensions: [.cog.tif, .cog.tiff]
    - command: framefuse.write_zarr
      display_name: OME-Zarr
      layer_types: [image]
      filename_extensions: [.ome.zarr, .zarr]
    - command: framefuse.write_netcdf
      display_name: NetCDF
      layer_types: [image]
      filename_extensions: [.nc]
    - command: framefuse.write_video
      display_name: Video
      layer_types: [image]
      filename_extensions: [.mp4, .mkv, .mov, .avi, .webm, .gif, .y4m, .yuv]
    - command: framefuse.write_picture
      display_name: Picture
      layer_types: [image]
      filename_extensions: [.png, .jpg, .jpeg]
    - command: framefuse.write_array
      display_name: NumPy array or flow field
      layer_types: [image]
      filename_extensions: [.npy, .flo]
    - command: framefuse.write
      display_name: TIFF stack, or GeoTIFF for a map
      layer_types: [labels]
      filename_extensions: [.tif, .tiff, .btf]
    - command: framefuse.write_ome_tiff
      display_name: OME-TIFF
      layer_types: [labels]
      filename_extensions: [.ome.tif, .ome.tiff, .ome.btf]
    - command: framefuse.write_cog
      display_name: Cloud-optimized GeoTIFF
      layer_types: [labels]
      filename_extensions: [.cog.tif, .cog.tiff]
    - command: framefuse.write_zarr
      display_name: OME-Zarr
      layer_types: [labels]
      filename_extensions: [.ome.zarr, .zarr]
    - command: framefuse.write_netcdf
      display_name: NetCDF
      layer_types: [labels]
      filename_extensions: [.nc]
  sample_data:
    - command: framefuse.sample_burst
      key: burst
      display_name: Shaky burst
    - command: framefuse.sample_cells
      key: cells
      display_name: Drifting cells
    - command: framefuse.sample_moving
      key: moving
      display_name: Local motion
    - command: framefuse.sample_interlaced
      key: interlaced
      display_name: Interlaced clip
    - command: framefuse.sample_stereo
      key: stereo
      display_name: Stereo pair
    - command: framefuse.sample_clouds
      key: clouds
      display_name: Series with clouds
  widgets:
    - command: framefuse.super_resolve
      display_name: Super-resolve
    - command: framefuse.register
      display_name: Register
    - command: framefuse.estimate_motion
      display_name: Estimate motion
    - command: framefuse.fuse
      display_name: Fuse
    - command: framefuse.restore
      display_name: Restore
    - command: framefuse.deinterlace
      display_name: Deinterlace
    - command: framefuse.retime
      display_name: Retime
    - command: framefuse.inpaint
      display_name: Inpaint
    - command: framefuse.degrade
      display_name: Degrade
    - command: framefuse.inspect
      display_name: Inspect
  menus:
    napari/layers/filter:
      - command: framefuse.super_resolve
      - command: framefuse.fuse
      - command: framefuse.restore
      - command: framefuse.deinterlace
      - command: framefuse.retime
      - command: framefuse.inpaint
      - command: framefuse.degrade
    napari/layers/register:
      - command: framefuse.register
    napari/layers/measure:
      - command: framefuse.estimate_motion
    napari/layers/visualize:
      - command: framefuse.inspect
