"""What `text` and `features` share, once they have hashed a row's features.

counts  counts the features, and looks up their weights
rows    measures a row, and tallies its features for IDF
"""
