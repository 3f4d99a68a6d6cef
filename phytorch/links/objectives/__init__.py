"""Losses that train pilots, windows and networks through a simulated link."""
