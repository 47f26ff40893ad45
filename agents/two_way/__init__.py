"""What learning needs for graphs: features, the stock network, its kernels, and a teacher."""
