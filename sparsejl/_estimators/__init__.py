"""The parts of `sparsejl.random_projection` and `sparsejl.feature_extraction`.

These need scikit-learn.
"""
