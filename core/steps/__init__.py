"""The steps from channels to checked designs, which `design` and the pipeline's stages share."""
