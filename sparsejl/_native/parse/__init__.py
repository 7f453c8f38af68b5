"""Text becomes numbers and cells."""
