"""The sizes of deep4's layers. A study checks its epochs against them without loading PyTorch."""

FILTERS = (25, 50, 100, 200)  # in each block
KERNEL = 10  # samples, as are the next two
POOL = 3
STRIDE = 2
