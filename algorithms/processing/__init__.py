"""Processing algorithms: thin wrappers that gather parameters and hand the job to the worker."""
