"""What inversions and migrations report."""
