"""What every other package uses: errors, notices, units, quantities, options, files and arrays."""
