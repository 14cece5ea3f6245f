"""What the stages that run a `Reconstruction` share: its setup, its motion, and the graphs of video and stills."""
