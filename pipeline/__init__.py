"""The five stages, the store, figures and the command line."""
