"""`python -m tagwave.pipeline` is the `tagwave` command."""

from tagwave.pipeline.cli import main

if __name__ == "__main__":
    main()
