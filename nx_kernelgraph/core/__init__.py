"""What every layer shares: compilation, threads, random streams, settings and errors."""
