"""The networks as `torch.nn.Module`s, and their training.

PyTorch is optional and slow to import, so other modules import these inside functions only.
"""
