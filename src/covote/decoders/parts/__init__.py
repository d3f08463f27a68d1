"""What decoders are built from: base classes, linear models, xDAWN, entropies and alignment."""
