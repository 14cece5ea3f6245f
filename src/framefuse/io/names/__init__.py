"""What file names say: dates, counters, channels and bands, and the axes that these make. No file is read."""
