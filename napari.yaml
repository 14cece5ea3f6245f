name: framefuse
display_name: framefuse
categories: [Image Processing]
contributions:
  commands:
    - id: framefuse.read
      title: Open a stack lazily
      python_name: framefuse.plugin.reader:get_reader
    - id: framefuse.sample_burst
      title: Open a shaky, coarse burst
      python_name: framefuse.plugin.sample_data:burst
    - id: framefuse.super_resolve
      title: Super-resolve
      python_name: framefuse.plugin.widgets.super_resolve:SuperResolveWidget
  readers:
    - command: framefuse.read
      accepts_directories: true
      filename_patterns: [
        "*.flo", "*.npy", "*.tif", "*.tiff", "*.btf", "*.tf8",
        "*.zarr", "*.zarr.zip", "*.ozx",
        "*.png", "*.jpg", "*.jpeg", "*.bmp", "*.webp",
        "*.mp4", "*.mov", "*.mkv", "*.avi", "*.webm", "*.m4v", "*.mpg", "*.mpeg", "*.ts",
        "*.mts", "*.m2ts", "*.dv", "*.wmv", "*.flv", "*.gif", "*.h264", "*.264",
        "*.y4m", "*.yuv",
      ]
  sample_data:
    - command: framefuse.sample_burst
      key: burst
      display_name: Shaky burst
  widgets:
    - command: framefuse.super_resolve
      display_name: Super-resolve
