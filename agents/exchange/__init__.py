"""What learning needs for pools: features, the stock network, its kernels, and a teacher."""
