"""Measures, closed forms and ready-made curves that serve particular experiments."""
