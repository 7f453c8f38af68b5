"""The parts of `sparsejl.random_projection`. These need scikit-learn."""
