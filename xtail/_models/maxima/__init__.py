"""Models of block maxima."""
