"""Which topology next? The algorithms that turn a model into a plan."""
