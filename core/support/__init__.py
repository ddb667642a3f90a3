"""What every layer uses: array types, errors, checks, settings and the kernel compiler."""
