"""How the equalizers find the gain and the error variance of each estimate.

- `inverse` reads them from an inverse matrix, which suits an exact linear estimate.
- `filters` sends test signals through any other linear filter, and `stream` does so for a stream.
- `ici` gives the power of the inter-carrier interference on each subcarrier.
"""
