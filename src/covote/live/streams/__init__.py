"""LSL: connections, clocks, amplifiers, signal quality and the recorder."""
