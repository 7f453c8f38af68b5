"""Stand-ins for parts of `sklearn.feature_extraction`."""
