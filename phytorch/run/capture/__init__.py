"""Recordings of IQ samples: reading and writing them, and the commands that work on them."""
