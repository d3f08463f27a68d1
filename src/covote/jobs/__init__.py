"""Long work as jobs: their content keys, the cache, and the workers that run them."""
