"""Points and values in, predictions out. It knows no search, engine or sampler."""
