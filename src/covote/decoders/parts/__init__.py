"""What decoders are built from: linear models, xDAWN, SVMs, networks and alignment."""
