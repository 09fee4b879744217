"""The columns of wells, cores and horizons, and the depths of picks in time."""
