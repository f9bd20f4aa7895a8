"""What every other package uses: errors, options, reporting and the kernel compiler."""
