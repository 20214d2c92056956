"""Finding the faults that field records have, and mending them or leaving them out."""
