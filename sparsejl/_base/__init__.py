"""What every tier needs, and knows nothing of projections: checks, threads and safe files."""
