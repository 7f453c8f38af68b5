"""Every table and plot in the docs: python -m bench --help."""
