# Threads for the compiled methods, and processes when anything else runs.
name: auto
