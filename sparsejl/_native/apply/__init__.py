"""Columns are applied to rows. No kernel here knows which construction made them."""
