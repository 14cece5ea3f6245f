"""The camera's model: blur, sampling and noise."""
