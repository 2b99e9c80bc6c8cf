"""How each stem is computed: its ops, their lanes and tiles, and the segments that fuse them."""
