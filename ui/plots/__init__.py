"""What the inspector shows of one pixel, drawn with matplotlib from the kernels' notes."""
